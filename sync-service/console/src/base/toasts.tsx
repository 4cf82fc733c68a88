import { CircleAlert, CircleCheck, X } from "lucide-react";
import type { ReactElement } from "react";
import {
  Button,
  Text,
  UNSTABLE_Toast as Toast,
  UNSTABLE_ToastContent as ToastContent,
  UNSTABLE_ToastQueue as ToastQueue,
  UNSTABLE_ToastRegion as ToastRegion,
} from "react-aria-components";

const queue = new ToastQueue<{ text: string; failed: boolean }>({ maxVisibleToasts: 1 });

/**
 * Shows a toast, replacing any earlier one. A success disappears after five seconds, and a failure stays until closed.
 */
export function showToast(text: string, { failed = false } = {}): void {
  queue.clear();
  queue.add({ text, failed }, { timeout: failed ? undefined : 5_000 });
}

export function Toasts(): ReactElement {
  return (
    <ToastRegion queue={queue} className="toasts">
      {({ toast }) => (
        <Toast toast={toast} className={toast.content.failed ? "toast failed" : "toast"}>
          {toast.content.failed ? <CircleAlert /> : <CircleCheck />}
          <ToastContent>
            <Text slot="title">{toast.content.text}</Text>
          </ToastContent>
          <Button slot="close" className="quiet">
            <X />
          </Button>
        </Toast>
      )}
    </ToastRegion>
  );
}
