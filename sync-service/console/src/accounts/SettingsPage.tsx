import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactElement, useState } from "react";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Field, RadioField } from "../base/fields.tsx";
import { Action, DialogAction, Form, type FormValues } from "../base/forms.tsx";
import { Copyable, DescriptionList, Page, Section } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { labelFor, t } from "../base/texts.ts";
import { FactorPolicy } from "./FactorPolicy.tsx";
import { nameOfMember } from "./MembersPage.tsx";
import { TIME_ZONES } from "./Profile.tsx";
import type { Role } from "./rights.ts";

interface Props {
  tenant: Schemas["Tenant"];
}

type Changes = { name?: string; status?: "ARCHIVED"; settings?: { timezone?: string; openToSignUps?: boolean } };

const change = ({ id }: Schemas["Tenant"], body: Changes) =>
  api.PATCH("/api/v1/tenants/{id}", { params: { path: { id } }, body });

export function SettingsPage({ tenant, role, userId }: Props & { role: Role; userId: string }): ReactElement {
  return (
    <Page
      title={t("common.settings")}
      about={`${labelFor(tenant.type)} · ${t("common.plan")}: ${labelFor(tenant.plan)}`}
    >
      <Section title={t("common.general")}>
        <Form
          submit={t("common.save")}
          successMessage={t("common.saved")}
          onSubmit={(value) => change(tenant, { name: value("name"), settings: { timezone: value("timezone") } })}
        >
          <div className="pair">
            <Field label={t("common.name")} name="name" required defaultValue={tenant.name} />
            <Field
              label={t("common.timeZone")}
              name="timezone"
              required
              suggestions={TIME_ZONES}
              defaultValue={String(tenant.settings.timezone ?? "UTC")}
            />
          </div>
        </Form>
      </Section>
      <SignUps tenant={tenant} />
      <FactorPolicy id={tenant.id} />
      {role === "OWNER" && (
        <>
          <HandOver tenant={tenant} userId={userId} />
          <Section
            title={t("settings.archiving")}
            about={t("settings.nobodyCanUseArchivedOrganization")}
            action={
              <DialogAction
                label={t("settings.archive")}
                tone="danger"
                question={t("settings.archiveName", { name: tenant.name })}
                successMessage={t("settings.itIsArchived")}
                onSubmit={() => change(tenant, { status: "ARCHIVED" })}
              >
                <p>{t("common.itsMembersAndItsApi")}</p>
              </DialogAction>
            }
          />
        </>
      )}
    </Page>
  );
}

function SignUps({ tenant }: Props): ReactElement | null {
  const kinds = useSite().kinds.filter(({ within }) => within === tenant.type);
  const open = tenant.settings.openToSignUps === true;
  const linkFor = (kind: string) => (
    <Copyable text={`${location.origin}/console/join/${encodeURIComponent(tenant.slug)}?as=${kind}`} />
  );
  if (kinds.length === 0) return null;
  return (
    <Section
      title={t("settings.signUps")}
      about={open ? t("settings.anybodyWithOneOfThese") : t("settings.closedPeopleJoinByInvitation")}
      action={
        <Action successMessage={t("common.saved")} run={() => change(tenant, { settings: { openToSignUps: !open } })}>
          {open ? t("settings.closeSignUps") : t("settings.openSignUps")}
        </Action>
      }
    >
      {open && <DescriptionList of={Object.fromEntries(kinds.map(({ name }) => [labelFor(name), linkFor(name)]))} />}
    </Section>
  );
}

function HandOver({ tenant: { id, name }, userId }: Props & { userId: string }): ReactElement {
  const [q, setQ] = useState("");
  const loadOtherMembers = async () => {
    const { data, nextCursor } = await bodyOf(
      api.GET("/api/v1/tenants/{id}/members", {
        params: { path: { id }, query: { q: q.trim() || undefined, limit: 9 } },
      }),
    );
    return { members: data.filter((member) => member.userId !== userId), more: nextCursor !== null };
  };
  const { data } = useQuery({
    queryKey: ["heirs", id, q],
    queryFn: loadOtherMembers,
    placeholderData: keepPreviousData,
  });
  const alone = !q && data?.members.length === 0;
  async function handOver(value: FormValues): Promise<void> {
    if (!value("userId")) throw new Error(t("common.nobodyMatches"));
    await api.POST("/api/v1/tenants/{id}/hand-over", { params: { path: { id } }, body: { userId: value("userId") } });
  }
  return (
    <Section
      title={t("settings.handingOver")}
      about={alone ? t("settings.inviteSomebodyFirst") : t("settings.anotherMemberBecomesOwner")}
      action={
        data &&
        !alone && (
          <DialogAction
            label={t("settings.handOver")}
            question={t("common.whoShouldOwnName", { name })}
            successMessage={t("settings.itIsHandedOver")}
            onSubmit={handOver}
          >
            {(data.more || q) && (
              <Field label={t("common.nameOrEmail")} name="q" type="search" value={q} onChange={setQ} />
            )}
            <RadioField
              label={t("common.newOwner")}
              name="userId"
              required
              options={Object.fromEntries(
                data.members.map((member) => [
                  member.userId,
                  [nameOfMember(member), member.email].filter(Boolean).join(" · "),
                ]),
              )}
            />
          </DialogAction>
        )
      }
    />
  );
}
