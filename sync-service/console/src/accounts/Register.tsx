import { type ReactElement, useState } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Field, RadioField } from "../base/fields.tsx";
import { Form, type FormValues } from "../base/forms.tsx";
import { useSite } from "../base/site.ts";
import { labelFor, locale, t } from "../base/texts.ts";
import { AcceptTerms, checkAccepted } from "./terms.tsx";

type Kind = Schemas["Site"]["kinds"][number];

interface Props {
  me: Schemas["Context"];
  kinds: Kind[];
  /** The existing tenant to sign up with. It is required if the chosen kind has `within`, the type of such a tenant. */
  tenantId?: string;
  onDone?(me: Schemas["Context"]): Promise<void>;
}

const kindLabel = ({ name, creates, within }: Kind) => (creates || within ? labelFor(name) : t("register.justMe"));

/**
 * The form that completes a user's sign-up. `kinds` are the registration kinds on offer: the ways to sign up that
 * cloaksync.yaml defines. None is preselected, unless there is only one.
 */
export function Register({ me, kinds, tenantId, onDone }: Props): ReactElement {
  const [chosen, setChosen] = useState<string>();
  const { terms } = useSite();
  const kind = kinds.length === 1 ? kinds[0] : kinds.find(({ name }) => name === chosen);
  const displayName = me.profile?.displayName ?? [me.user.firstName, me.user.lastName].filter(Boolean).join(" ");

  async function register(value: FormValues): Promise<void> {
    if (me.pendingTerms) checkAccepted(value);
    const body = {
      ...terms,
      displayName: value("displayName") || displayName,
      workspaceName: value("workspaceName") || undefined,
      tenantId,
      timezone: new Intl.DateTimeFormat().resolvedOptions().timeZone,
      locale,
    };
    // The cast is needed because cloaksync.yaml can define kinds that the generated API types do not list. It is safe
    // because every kind's route takes the same body.
    const path = `/api/v1/auth/${kind?.name}-registration` as "/api/v1/auth/coach-registration";
    const registered = await bodyOf(api.POST(path, { body }));
    await onDone?.(registered);
  }

  return (
    <Form
      submit={tenantId ? t("common.join") : t("register.finish")}
      successMessage={t("register.youAreSignedUp")}
      onSubmit={register}
    >
      {kinds.length > 1 && (
        <RadioField
          label={t("register.iAmSigningUpAs")}
          name="kind"
          required
          options={Object.fromEntries(kinds.map((each) => [each.name, kindLabel(each)]))}
          onChange={setChosen}
        />
      )}
      {!me.profile?.displayName && (
        <Field
          label={t("register.yourName")}
          name="displayName"
          autoComplete="name"
          required
          defaultValue={displayName}
        />
      )}
      {kind?.creates && (
        <Field label={t("register.nameOfYourOrganization")} name="workspaceName" autoComplete="organization" required />
      )}
      {me.pendingTerms && <AcceptTerms />}
    </Form>
  );
}
