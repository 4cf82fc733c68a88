import { useMutation, useQueryClient } from "@tanstack/react-query";
import {
  type ComponentProps,
  createContext,
  type ReactElement,
  type ReactNode,
  useContext,
  useId,
  useState,
} from "react";
import { ApiError } from "../api.ts";

const FieldErrors = createContext<Record<string, string[]>>({});

/** Runs a change, and then reloads whatever is on the page. */
function useChange<Input>(change: (input: Input) => Promise<unknown>) {
  const queries = useQueryClient();
  return useMutation({ mutationFn: change, onSuccess: () => queries.invalidateQueries() });
}

export type Values = (name: string) => string;

interface FormProps {
  submit: string;
  /** What to say when it has worked. */
  done?: string;
  inline?: boolean;
  onSubmit(value: Values, form: HTMLFormElement): Promise<unknown>;
  onCancel?(): void;
  children?: ReactNode;
}

export function Form({ submit, done, inline, onSubmit, onCancel, children }: FormProps): ReactElement {
  const change = useChange(async (form: HTMLFormElement) => {
    const data = new FormData(form);
    await onSubmit((name) => String(data.get(name) ?? ""), form);
    if (inline) form.reset();
  });
  const errors = change.error instanceof ApiError ? (change.error.problem.errors ?? {}) : {};
  return (
    <form
      className={inline ? "inline" : "stack"}
      onSubmit={(event) => {
        event.preventDefault();
        if (!change.isPending) change.mutate(event.currentTarget);
      }}
    >
      <FieldErrors value={errors}>{children}</FieldErrors>
      <div className="actions">
        <button type="submit" className="button primary" aria-busy={change.isPending}>
          {submit}
        </button>
        {onCancel && (
          <button type="button" className="button" onClick={onCancel}>
            Cancel
          </button>
        )}
        {change.isSuccess && done && (
          <span className="muted" role="status">
            {done}
          </span>
        )}
      </div>
      {change.error && (
        <p className="notice error" role="alert">
          {Object.values(errors).flat().join(". ") || change.error.message}
        </p>
      )}
    </form>
  );
}

type Labelled<Tag extends "input" | "select" | "textarea"> = ComponentProps<Tag> & {
  label: string;
  name: string;
  hint?: string;
};

function Frame({
  label,
  name,
  hint,
  control,
}: {
  label: string;
  name: string;
  hint?: string;
  control(shared: object): ReactNode;
}): ReactElement {
  const id = useId();
  const invalid = Object.keys(useContext(FieldErrors)).some((path) => path.split(".").includes(name));
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {control({ id, name, "aria-invalid": invalid, "aria-describedby": hint && `${id}-hint` })}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function Field({ label, name, hint, ...input }: Labelled<"input">): ReactElement {
  return <Frame {...{ label, name, hint }} control={(shared) => <input {...shared} {...input} />} />;
}

export function Check({ label, ...input }: Omit<Labelled<"input">, "hint">): ReactElement {
  return (
    <label className="check">
      <input type="checkbox" {...input} />
      {label}
    </label>
  );
}

export function TextArea({ label, name, hint, ...area }: Labelled<"textarea">): ReactElement {
  return <Frame {...{ label, name, hint }} control={(shared) => <textarea rows={3} {...shared} {...area} />} />;
}

export function Select({
  label,
  name,
  hint,
  options,
  ...select
}: Labelled<"select"> & { options: Record<string, string> }): ReactElement {
  const choices = Object.entries(options).map(([value, text]) => (
    <option key={value} value={value}>
      {text}
    </option>
  ));
  return (
    <Frame
      {...{ label, name, hint }}
      control={(shared) => (
        <select {...shared} {...select}>
          {choices}
        </select>
      )}
    />
  );
}

interface ActionProps {
  run(): Promise<unknown>;
  tone?: "primary" | "danger";
  disabled?: boolean;
  children: ReactNode;
}

/** A button that makes a change at once. */
export function Action({ run, tone, disabled, children }: ActionProps): ReactElement {
  const change = useChange<void>(run);
  return (
    <>
      <button
        type="button"
        className={`button ${tone ?? ""}`}
        disabled={disabled || change.isPending}
        onClick={() => change.mutate()}
      >
        {children}
      </button>
      {change.error && (
        <p className="notice error" role="alert">
          {change.error.message}
        </p>
      )}
    </>
  );
}

interface AskProps extends Pick<FormProps, "onSubmit" | "children"> {
  label: string;
  question: string;
  tone?: "primary" | "danger";
}

/** A button that asks first. The browser's own dialog holds the focus and closes on Escape. */
export function Ask({ label, question, tone, onSubmit, children }: AskProps): ReactElement {
  const [open, setOpen] = useState(false);
  const close = () => setOpen(false);
  return (
    <>
      <button type="button" className={`button ${tone ?? ""}`} onClick={() => setOpen(true)}>
        {label}
      </button>
      {open && (
        <dialog
          className="card"
          aria-label={question}
          ref={(dialog) => void (dialog?.open === false && dialog.showModal())}
          onClose={close}
        >
          <Form submit={label} onCancel={close} onSubmit={(...submitted) => onSubmit(...submitted).then(close)}>
            <h2>{question}</h2>
            {children}
          </Form>
        </dialog>
      )}
    </>
  );
}
