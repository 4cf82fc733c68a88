import { useMutation, useQueryClient } from "@tanstack/react-query";
import { type ReactElement, type ReactNode, useRef, useState } from "react";
import { Form as AriaForm, Button, Dialog, DialogTrigger, Heading, Modal } from "react-aria-components";
import { ApiError } from "./api.ts";
import { FieldErrors } from "./fields.tsx";
import { Notice } from "./layout.tsx";
import { format, t } from "./texts.ts";
import { announce } from "./toasts.tsx";

/** Runs a change, says so, and reloads whatever is on the page. */
export function useChange<Input>(change: (input: Input) => Promise<unknown>, done: string | null) {
  const queries = useQueryClient();
  // The second half of a double click comes before the page knows that a change is under way.
  const running = useRef(false);
  const { mutate, ...state } = useMutation({
    mutationFn: change,
    onSettled() {
      running.current = false;
    },
    onSuccess() {
      if (done) announce(done);
      return queries.invalidateQueries();
    },
  });
  const mutateOnce: typeof mutate = (...order) => {
    if (running.current) return;
    running.current = true;
    mutate(...order);
  };
  return { ...state, mutate: mutateOnce };
}

export type Values = (name: string) => string;

type Tone = "primary" | "danger";

interface FormProps {
  submit: string;
  /** What to say when it has worked. Null where the next page says it. */
  done: string | null;
  tone?: Tone;
  inline?: boolean;
  onSubmit(value: Values, form: HTMLFormElement): Promise<unknown>;
  onCancel?(): void;
  children?: ReactNode;
}

/** Each objection that belongs to a field of this form, and the words for all others. */
function objectionsIn(error: Error | null, form: HTMLFormElement | undefined) {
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
  done,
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
  }, done);
  const { fields, summary } = objectionsIn(change.error, change.variables);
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
  done: string | null;
  tone?: Tone;
  disabled?: boolean;
  children: ReactNode;
}

/** A button that makes a change at once. */
export function Action({ run, done, tone, disabled, children }: ActionProps): ReactElement {
  const change = useChange<void>(run, done);
  return (
    <Button
      className={`button ${tone ?? ""}`}
      isDisabled={disabled}
      data-busy={change.isPending}
      onPress={() => change.mutate(undefined, { onError: ({ message }) => announce(message, { failed: true }) })}
    >
      {children}
    </Button>
  );
}

interface AskProps extends Pick<FormProps, "onSubmit" | "done" | "tone" | "children"> {
  label: string;
  question: string;
}

/** A button that asks first, in a dialog. */
export function Ask({ label, question, tone, onSubmit, ...form }: AskProps): ReactElement {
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
