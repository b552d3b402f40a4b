import { useId, type ReactNode } from 'react';

interface FieldProps {
  label: string;
  value: string;
  onChange: (value: string) => void;
  /** Shown under the field, unless there is an error: how the input was read, or what to type. */
  hint?: string;
  error?: string;
  placeholder?: string;
  type?: 'text' | 'password' | 'datetime-local';
  /** Makes it a text area of this height. */
  rows?: number;
  autoComplete?: string;
  /** Offered as the user types. Anything else may still be typed. */
  suggestions?: string[];
}

export function Field({
  label,
  onChange,
  hint,
  error,
  rows,
  type,
  suggestions = [],
  ...rest
}: FieldProps): ReactNode {
  const id = useId();
  const note = error ?? hint;
  const listId = suggestions.length > 0 ? `${id}-suggestions` : undefined;
  const shared = {
    id,
    autoComplete: 'off',
    autoCapitalize: 'off',
    spellCheck: false,
    'aria-invalid': error !== undefined,
    'aria-describedby': note ? `${id}-note` : undefined,
    onChange: (event: { target: { value: string } }) => onChange(event.target.value),
    ...rest,
  };
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {rows ? (
        <textarea rows={rows} className="mono" {...shared} />
      ) : (
        <input type={type} list={listId} {...shared} />
      )}
      {listId && (
        <datalist id={listId}>
          {suggestions.map((suggestion) => (
            <option key={suggestion} value={suggestion} />
          ))}
        </datalist>
      )}
      {note && (
        <p id={`${id}-note`} className={error ? 'tone-fault' : 'muted'}>
          {note}
        </p>
      )}
    </div>
  );
}

interface CheckProps {
  label: string;
  checked: boolean;
  onChange: (checked: boolean) => void;
  hint?: string;
}

export function Check({ label, checked, onChange, hint }: CheckProps): ReactNode {
  return (
    <label className="check">
      <input type="checkbox" checked={checked} onChange={(event) => onChange(event.target.checked)} />
      <span>
        {label} {hint && <span className="muted small">{hint}</span>}
      </span>
    </label>
  );
}

interface ChoicesProps<Value extends string> {
  label: string;
  value: Value;
  options: Record<Value, string>;
  onChange: (value: Value) => void;
}

export function Choices<Value extends string>({
  label,
  value,
  options,
  onChange,
}: ChoicesProps<Value>): ReactNode {
  const name = useId();
  return (
    <fieldset className="choices">
      <legend>{label}</legend>
      <div className="row wrap">
        {(Object.keys(options) as Value[]).map((option) => (
          <label key={option} className="row">
            <input type="radio" name={name} checked={option === value} onChange={() => onChange(option)} />
            {options[option]}
          </label>
        ))}
      </div>
    </fieldset>
  );
}
