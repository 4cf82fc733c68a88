import type { ReactElement } from "react";
import { api, read } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Ask } from "../base/forms.tsx";
import { Badge, Named, Section } from "../base/layout.tsx";
import { oneOf, Table, useFilters } from "../base/table.tsx";
import { t, when, words } from "../base/texts.ts";

export const ONE = "/api/v1/tenants/{id}/directories/{directoryId}";

export interface Params {
  path: { id: string; directoryId: string };
}

/**
 * These tables poll all the time, because an admin watches them for incoming SCIM changes while configuring the
 * identity provider in another window.
 */
const POLLING = { limit: 10, poll: () => true };

const STATES = {
  member: t("common.isAMember"),
  waiting: t("directoryLists.beingAdded"),
  left: t("directoryLists.hasLeft"),
  outsideDomains: t("directoryLists.outsideYourDomains"),
  addressHeld: t("directoryLists.leaverHasAddress"),
  notAMember: t("directoryLists.notAMember"),
};

const TONES = {
  member: "good",
  waiting: undefined,
  left: undefined,
  outsideDomains: "warn",
  addressHeld: "bad",
  notAMember: "warn",
} as const;

export function People({ params: { path } }: { params: Params }): ReactElement {
  const { field, chosen } = useFilters();
  const filters = { q: chosen.q, state: oneOf(Object.keys(STATES) as (keyof typeof STATES)[], chosen.state) };
  return (
    <Section title={t("directoryLists.people")} about={t("directoryLists.onlySomebodyWhoseWorkEmail")}>
      <search className="filters">
        <Field label={t("common.nameOrEmail")} type="search" {...field("q")} />
        <Select label={t("common.status")} options={{ "": t("common.any"), ...STATES }} {...field("state")} />
      </search>
      <Table
        {...POLLING}
        label={t("directoryLists.people")}
        name={["directory people", path, filters]}
        from={(page) => read(api.GET(`${ONE}/people`, { params: { path, query: { ...page, ...filters } } }))}
        idOf={({ id }) => id}
        empty={t("common.none")}
        columns={{
          [t("common.name")]: ({ name, userName, email }) => <Named title={name ?? userName} detail={email} />,
          [t("common.status")]: ({ state }) => <Badge tone={TONES[state]}>{STATES[state]}</Badge>,
          [t("common.role")]: ({ role }) => (role ? words(role) : "–"),
        }}
        actions={({ id: personId, state, email, leaver }) =>
          state === "addressHeld" && (
            <Ask
              label={t("directoryLists.samePerson")}
              question={t("directoryLists.cameBackQuestion", { email: email ?? "" })}
              done={t("common.saved")}
              onSubmit={() => api.POST(`${ONE}/people/{personId}/return`, { params: { path: { ...path, personId } } })}
            >
              {leaver && <p>{t("directoryLists.personWhoLeft", { name: leaver })}</p>}
              <p>{t("directoryLists.ifThisIsSomebodyNew")}</p>
              <p>{t("directoryLists.ifYouConfirmOldAccount")}</p>
            </Ask>
          )
        }
      />
    </Section>
  );
}

export function Groups({ params: { path } }: { params: Params }): ReactElement {
  const { id, directoryId } = path;
  return (
    <Table
      {...POLLING}
      label={t("common.groups")}
      name={["directory groups", path]}
      from={(page) =>
        read(api.GET("/api/v1/tenants/{id}/groups", { params: { path: { id }, query: { ...page, directoryId } } }))
      }
      idOf={({ id }) => id}
      empty={t("common.none")}
      columns={{
        [t("common.name")]: ({ name, externalId }) => <Named title={name} detail={externalId} />,
        [t("common.role")]: ({ role }) => (role ? words(role) : "–"),
      }}
    />
  );
}

export function Requests({ params: { path } }: { params: Params }): ReactElement {
  const { field, chosen } = useFilters();
  const failed = chosen.failed && "true";
  return (
    <Section title={t("directoryLists.recentRequests")} about={t("directoryLists.oneWithWrongToken")}>
      <div className="filters">
        <Select
          label={t("directoryLists.show")}
          options={{ "": t("directoryLists.all"), true: t("directoryLists.onlyTheFailedOnes") }}
          {...field("failed")}
        />
      </div>
      <Table
        {...POLLING}
        label={t("directoryLists.recentRequests")}
        name={["directory requests", path, failed]}
        from={(page) => read(api.GET(`${ONE}/requests`, { params: { path, query: { ...page, failed } } }))}
        idOf={({ id }) => id}
        empty={t("common.none")}
        columns={{
          [t("common.what")]: ({ method, path, error }) => <Named title={`${method} ${path}`} detail={error} />,
          [t("common.status")]: ({ status, error }) => <Badge tone={error ? "bad" : "good"}>{status}</Badge>,
          [t("common.when")]: ({ at }) => <time dateTime={at}>{when(at)}</time>,
        }}
      />
    </Section>
  );
}
