import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactElement, useState } from "react";
import { api, read, type Schemas } from "../base/api.ts";
import { Choices, Field } from "../base/fields.tsx";
import { Action, Ask, Form, type Values } from "../base/forms.tsx";
import { Copyable, Facts, Page, Section } from "../base/layout.tsx";
import { useSite } from "../base/site.ts";
import { t, words } from "../base/texts.ts";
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
    <Page title={t("Settings")} about={`${words(tenant.type)} · ${t("Plan")}: ${words(tenant.plan)}`}>
      <Section title={t("General")}>
        <Form
          submit={t("Save")}
          done={t("Saved.")}
          onSubmit={(value) => change(tenant, { name: value("name"), settings: { timezone: value("timezone") } })}
        >
          <div className="pair">
            <Field label={t("Name")} name="name" required defaultValue={tenant.name} />
            <Field
              label={t("Time zone")}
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
            title={t("Archiving")}
            about={t("Nobody can use an archived organization, and only support can bring it back.")}
            action={
              <Ask
                label={t("Archive")}
                tone="danger"
                question={t("Archive {0}?", tenant.name)}
                done={t("It is archived.")}
                onSubmit={() => change(tenant, { status: "ARCHIVED" })}
              >
                <p>{t("Its members and its API keys lose their access at once.")}</p>
              </Ask>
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
      title={t("Sign-ups")}
      about={
        open ? t("Anybody with one of these links can sign up with you.") : t("Closed. People join by invitation only.")
      }
      action={
        <Action done={t("Saved.")} run={() => change(tenant, { settings: { openToSignUps: !open } })}>
          {open ? t("Close sign-ups") : t("Open sign-ups")}
        </Action>
      }
    >
      {open && <Facts of={Object.fromEntries(kinds.map(({ name }) => [words(name), linkFor(name)]))} />}
    </Section>
  );
}

function HandOver({ tenant: { id, name }, userId }: Props & { userId: string }): ReactElement {
  const [q, setQ] = useState("");
  const others = async () => {
    const { data, nextCursor } = await read(
      api.GET("/api/v1/tenants/{id}/members", {
        params: { path: { id }, query: { q: q.trim() || undefined, limit: 9 } },
      }),
    );
    return { members: data.filter((member) => member.userId !== userId), more: nextCursor !== null };
  };
  const { data } = useQuery({ queryKey: ["heirs", id, q], queryFn: others, placeholderData: keepPreviousData });
  const alone = !q && data?.members.length === 0;
  async function handOver(value: Values): Promise<void> {
    if (!value("userId")) throw new Error(t("Nobody matches."));
    await api.POST("/api/v1/tenants/{id}/hand-over", { params: { path: { id } }, body: { userId: value("userId") } });
  }
  return (
    <Section
      title={t("Handing over")}
      about={
        alone
          ? t("Invite somebody first. Then you can make them the owner.")
          : t("Another member becomes the owner, and you stay as an admin.")
      }
      action={
        data &&
        !alone && (
          <Ask
            label={t("Hand over")}
            question={t("Who should own {0}?", name)}
            done={t("It is handed over.")}
            onSubmit={handOver}
          >
            {(data.more || q) && <Field label={t("Name or email")} name="q" type="search" value={q} onChange={setQ} />}
            <Choices
              label={t("New owner")}
              name="userId"
              required
              options={Object.fromEntries(
                data.members.map((member) => [
                  member.userId,
                  [nameOfMember(member), member.email].filter(Boolean).join(" · "),
                ]),
              )}
            />
          </Ask>
        )
      }
    />
  );
}
