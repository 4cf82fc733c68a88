import { useMutation, useQueryClient } from "@tanstack/react-query";
import { type ReactElement, type ReactNode, useRef, useState } from "react";
import { Form as AriaForm, Button, Dialog, DialogTrigger, Heading, Modal } from "react-aria-components";
import { ApiError } from "./api.ts";
import { FieldErrors } from "./fields.tsx";
import { Notice } from "./layout.tsx";
import { format, t } from "./texts.ts";
import { showToast } from "./toasts.tsx";

/** Wraps an API call in a mutation. On success it shows the message as a toast and refetches the page's queries. */
export function useChange<Input>(change: (input: Input) => Promise<unknown>, message: string | null) {
  const queries = useQueryClient();
  // A ref guards against double clicks, because the second click arrives before React has rendered `isPending`.
  const running = useRef(false);
  const { mutate, ...state } = useMutation({
    mutationFn: change,
    onSettled() {
      running.current = false;
    },
    onSuccess() {
      if (message) showToast(message);
      return queries.invalidateQueries();
    },
  });
  const mutateOnce: typeof mutate = (...args) => {
    if (running.current) return;
    running.current = true;
    mutate(...args);
  };
  return { ...state, mutate: mutateOnce };
}

/** Returns the submitted value of the named form field, or "" if it has none. A ticked checkbox gives "on". */
export type FormValues = (name: string) => string;

type Tone = "primary" | "danger";

interface FormProps {
  submit: string;
  /** The toast to show on success. Pass null when the next page or view makes the result obvious. */
  successMessage: string | null;
  tone?: Tone;
  inline?: boolean;
  onSubmit(value: FormValues, form: HTMLFormElement): Promise<unknown>;
  onCancel?(): void;
  children?: ReactNode;
}

/**
 * Splits a failed submit's errors into messages for this form's fields, keyed by field name, and a summary to show
 * below the fields. Errors that match no field go into the summary.
 */
function formErrorsOf(error: Error | null, form: HTMLFormElement | undefined) {
  const fields: Record<string, string> = {};
  const others: string[] = [];
  for (const [path, messages] of Object.entries((error instanceof ApiError && error.problem.errorMessages) || {})) {
    const name = [path, ...path.split(".")].find((each) =>
      form?.querySelector(`.field[data-rac] [name="${CSS.escape(each)}"]`),
    );
    const text = messages.map(format).join(". ");
    if (name) fields[name] = text;
    else others.push(text);
  }
  const general = Object.keys(fields).length > 0 ? t("forms.pleaseLookAtMarkedFields") : error?.message;
  return { fields, summary: others.join(". ") || general };
}

export function Form({
  submit,
  successMessage,
  tone = "primary",
  inline,
  onSubmit,
  onCancel,
  children,
}: FormProps): ReactElement {
  const change = useChange(async (form: HTMLFormElement) => {
    const data = new FormData(form);
    await onSubmit((name) => String(data.get(name) ?? ""), form);
    if (inline) form.reset();
  }, successMessage);
  const { fields, summary } = formErrorsOf(change.error, change.variables);
  return (
    <AriaForm
      className={inline ? "inline" : "stack"}
      onSubmit={(event) => {
        event.preventDefault();
        change.mutate(event.currentTarget);
      }}
    >
      <FieldErrors value={fields}>{children}</FieldErrors>
      {summary && <Notice tone="error">{summary}</Notice>}
      <div className="actions">
        <Button type="submit" className={`button solid ${tone}`} data-busy={change.isPending}>
          {submit}
        </Button>
        {onCancel && (
          <Button className="button" onPress={onCancel}>
            {t("forms.cancel")}
          </Button>
        )}
      </div>
    </AriaForm>
  );
}

interface ActionProps {
  run(): Promise<unknown>;
  successMessage: string | null;
  tone?: Tone;
  disabled?: boolean;
  children: ReactNode;
}

/** A button that runs its action immediately, with no confirmation. A failure is shown as a toast. */
export function Action({ run, successMessage, tone, disabled, children }: ActionProps): ReactElement {
  const change = useChange<void>(run, successMessage);
  return (
    <Button
      className={`button ${tone ?? ""}`}
      isDisabled={disabled}
      data-busy={change.isPending}
      onPress={() => change.mutate(undefined, { onError: ({ message }) => showToast(message, { failed: true }) })}
    >
      {children}
    </Button>
  );
}

interface DialogActionProps extends Omit<FormProps, "submit" | "inline" | "onCancel"> {
  label: string;
  question: string;
}

/** A button that opens a dialog, in which the user confirms the action and fills in any fields given as children. */
export function DialogAction({ label, question, tone, onSubmit, ...form }: DialogActionProps): ReactElement {
  const [open, setOpen] = useState(false);
  const close = () => setOpen(false);
  return (
    <DialogTrigger isOpen={open} onOpenChange={setOpen}>
      <Button className={`button ${tone ?? ""}`}>{label}</Button>
      <Modal className="dialog card">
        <Dialog className="stack">
          <Heading slot="title">{question}</Heading>
          <Form
            {...form}
            submit={label}
            tone={tone}
            onCancel={close}
            onSubmit={(...submitted) => onSubmit(...submitted).then(close)}
          />
        </Dialog>
      </Modal>
    </DialogTrigger>
  );
}
