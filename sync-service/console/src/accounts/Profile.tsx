import type { ReactElement } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Field, Select, TextArea } from "../base/fields.tsx";
import { Action, DialogAction, Form, type FormValues } from "../base/forms.tsx";
import { Row, Rows, Section } from "../base/layout.tsx";
import { chooseLanguage, LANGUAGES, language, languageOf, t } from "../base/texts.ts";

type StoredProfile = Schemas["Profile"];
type Channel = StoredProfile["contactChannels"][number];

const MAX_CHANNELS = 20;

export const TIME_ZONES: string[] = ["UTC", ...Intl.supportedValuesOf("timeZone")];

export function Profile(): ReactElement {
  return (
    <Load queryKey={["profile"]} queryFn={() => bodyOf(api.GET("/api/v1/me/profile"))}>
      {(profile) => (
        <>
          <Details profile={profile} />
          <Channels channels={profile.contactChannels} />
        </>
      )}
    </Load>
  );
}

function Details({ profile }: { profile: StoredProfile }): ReactElement {
  const fieldProps = (name: keyof Omit<StoredProfile, "contactChannels" | "completedSteps">) => ({
    name,
    defaultValue: profile[name] ?? "",
  });
  const currentLanguage = languageOf(profile.locale ?? language);

  async function save(value: FormValues): Promise<void> {
    const [firstName, lastName, phone, handle, bio] = ["firstName", "lastName", "phone", "handle", "bio"].map(
      (name) => value(name).trim() || null,
    );
    // Send the locale only if the user picked another language, so that a stored en-GB is not overwritten with en.
    const newLanguage = value("language") === currentLanguage ? undefined : languageOf(value("language"));
    const [displayName, timezone] = [value("displayName"), value("timezone") || undefined];
    await api.PATCH("/api/v1/me/profile", {
      body: { firstName, lastName, phone, handle, bio, displayName, timezone, locale: newLanguage },
    });
    if (newLanguage) chooseLanguage(newLanguage);
  }

  return (
    <Section title={t("common.profile")}>
      <Form submit={t("common.save")} successMessage={t("common.saved")} onSubmit={save}>
        <div className="pair">
          <Field label={t("profile.firstName")} autoComplete="given-name" {...fieldProps("firstName")} />
          <Field label={t("profile.lastName")} autoComplete="family-name" {...fieldProps("lastName")} />
        </div>
        <div className="pair">
          <Field label={t("profile.displayName")} autoComplete="nickname" required {...fieldProps("displayName")} />
          <Field label={t("profile.handle")} {...fieldProps("handle")} />
        </div>
        <div className="pair">
          <Field
            label={t("common.phone")}
            type="tel"
            autoComplete="tel"
            placeholder="+34 612 345 678"
            {...fieldProps("phone")}
          />
          <Field label={t("common.timeZone")} suggestions={TIME_ZONES} {...fieldProps("timezone")} />
          <Select label={t("profile.language")} name="language" options={LANGUAGES} defaultValue={currentLanguage} />
        </div>
        <TextArea label={t("profile.aboutYou")} maxLength={2000} {...fieldProps("bio")} />
      </Form>
    </Section>
  );
}

function Channels({ channels }: { channels: Channel[] }): ReactElement {
  const store = (contactChannels: Channel[]) => api.PATCH("/api/v1/me/profile", { body: { contactChannels } });
  const add = (value: FormValues) =>
    store([
      ...channels,
      {
        type: value("value").includes("@") ? "EMAIL" : "PHONE",
        value: value("value"),
        label: value("label").trim() || null,
      },
    ]);
  return (
    <Section
      title={t("profile.otherWaysToReachYou")}
      about={t("profile.aboutContacts")}
      action={
        channels.length < MAX_CHANNELS && (
          <DialogAction
            label={t("common.add")}
            question={t("profile.addEmailOrPhone")}
            successMessage={t("common.saved")}
            onSubmit={add}
          >
            <Field label={t("profile.emailOrPhone")} name="value" required />
            <Field label={t("profile.label")} name="label" placeholder={t("profile.work")} />
          </DialogAction>
        )
      }
    >
      <Rows empty={t("common.none")}>
        {channels.map((channel) => (
          <Row key={`${channel.label} ${channel.value}`} title={channel.value} detail={channel.label}>
            <Action
              tone="danger"
              successMessage={t("common.removed")}
              run={() => store(channels.filter((each) => each !== channel))}
            >
              {t("common.remove")}
            </Action>
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
