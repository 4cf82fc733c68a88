import { createContext, type ReactElement, type ReactNode, useContext, useId } from "react";
import {
  TextArea as Area,
  Checkbox,
  FieldError,
  Input,
  Label,
  Radio,
  RadioGroup,
  Text,
  TextField,
  type TextFieldProps,
} from "react-aria-components";

/** The service's validation errors for the enclosing form, keyed by field name. */
export const FieldErrors = createContext<Record<string, string>>({});

interface Labelled {
  label: string;
  name: string;
  hint?: string;
  required?: boolean;
}

type TextProps = Labelled &
  Pick<TextFieldProps, "value" | "defaultValue" | "onChange" | "type" | "autoComplete" | "maxLength">;

function TextFieldFrame({
  label,
  hint,
  required,
  children,
  ...field
}: TextProps & { children: ReactNode }): ReactElement {
  const error = useContext(FieldErrors)[field.name];
  return (
    // The browser checks required fields, and the service validates the rest. While an error from the service is shown,
    // use "aria" validation, because "native" would stop the user from submitting the form again.
    <TextField
      className="field"
      validationBehavior={error ? "aria" : "native"}
      isRequired={required}
      isInvalid={error ? true : undefined}
      {...field}
    >
      <Label>{label}</Label>
      {children}
      {hint && (
        <Text elementType="small" slot="description">
          {hint}
        </Text>
      )}
      <FieldError className="objection">{error}</FieldError>
    </TextField>
  );
}

export function Field({
  placeholder,
  suggestions,
  ...field
}: TextProps & { placeholder?: string; suggestions?: string[] }): ReactElement {
  const id = useId();
  return (
    <TextFieldFrame {...field}>
      <Input placeholder={placeholder} list={suggestions && id} />
      {suggestions && (
        <datalist id={id}>
          {suggestions.map((each) => (
            <option key={each} value={each} />
          ))}
        </datalist>
      )}
    </TextFieldFrame>
  );
}

export function TextArea({ rows = 3, ...field }: TextProps & { rows?: number }): ReactElement {
  return (
    <TextFieldFrame {...field}>
      <Area rows={rows} />
    </TextFieldFrame>
  );
}

export function FileField({
  label,
  name,
  accept,
  onChange,
}: Labelled & { accept?: string; onChange?(file: File | undefined): void }): ReactElement {
  return (
    <label className="field">
      {label}
      <input type="file" name={name} accept={accept} onChange={({ target }) => onChange?.(target.files?.[0])} />
    </label>
  );
}

interface ChoiceProps extends Labelled {
  options: Record<string, string>;
  value?: string;
  defaultValue?: string;
  onChange?(value: string): void;
}

/** Uses the native `select` element, so that phones show their own picker. */
export function Select({ label, hint, options, onChange, ...select }: ChoiceProps): ReactElement {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <select
        id={id}
        aria-describedby={hint && `${id}-hint`}
        onChange={({ target }) => onChange?.(target.value)}
        {...select}
      >
        {Object.entries(options).map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

export function RadioField({ label, options, required, ...group }: Omit<ChoiceProps, "hint">): ReactElement {
  return (
    <RadioGroup className="field" isRequired={required} {...group}>
      <Label className="label">{label}</Label>
      <div className="choices">
        {Object.entries(options).map(([value, text]) => (
          <Radio key={value} value={value} className="choice">
            {text}
          </Radio>
        ))}
      </div>
      <FieldError className="objection" />
    </RadioGroup>
  );
}

interface CheckProps {
  name: string;
  label: ReactNode;
  defaultSelected?: boolean;
  onChange?(isSelected: boolean): void;
}

export function CheckboxField({ label, ...box }: CheckProps): ReactElement {
  return (
    <Checkbox className="check" value="on" {...box}>
      <span>{label}</span>
    </Checkbox>
  );
}
