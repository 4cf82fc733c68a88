import type { ReactElement } from "react";
import { api, read } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { Ask } from "../base/forms.tsx";
import { Badge, Named, Section } from "../base/layout.tsx";
import { oneOf, Table, useFilters } from "../base/table.tsx";
import { t, when, worded, words } from "../base/texts.ts";

export const ONE = "/api/v1/tenants/{id}/directories/{directoryId}";

export interface Params {
  path: { id: string; directoryId: string };
}

/** An admin keeps this page open beside their provider's, to see what arrives. */
const LIVE = { limit: 10, poll: () => true };

const STATES = {
  member: t("Is a member"),
  waiting: t("Being added"),
  left: t("Has left"),
  outsideDomains: t("Outside your domains"),
  addressHeld: t("A leaver has the address"),
  notAMember: t("Not a member"),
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
    <Section title={t("People")} about={t("Only somebody whose work email is in a verified domain becomes a member.")}>
      <search className="filters">
        <Field label={t("Name or email")} type="search" {...field("q")} />
        <Select label={t("Status")} options={{ "": t("Any"), ...STATES }} {...field("state")} />
      </search>
      <Table
        {...LIVE}
        label={t("People")}
        name={["directory people", path, filters]}
        from={(page) => read(api.GET(`${ONE}/people`, { params: { path, query: { ...page, ...filters } } }))}
        idOf={({ id }) => id}
        empty={t("None.")}
        columns={{
          [t("Name")]: ({ name, userName, email }) => <Named title={name ?? userName} detail={email} />,
          [t("Status")]: ({ state }) => <Badge tone={TONES[state]}>{STATES[state]}</Badge>,
          [t("Role")]: ({ role }) => (role ? words(role) : "–"),
        }}
        actions={({ id: personId, state, email, leaver }) =>
          state === "addressHeld" && (
            <Ask
              label={t("Same person")}
              question={t("Has {0} come back?", email ?? "")}
              done={t("Saved.")}
              onSubmit={() => api.POST(`${ONE}/people/{personId}/return`, { params: { path: { ...path, personId } } })}
            >
              {leaver && <p>{t("The person who left with this address was called {0}.", leaver)}</p>}
              <p>{t("If this is somebody new, give them another address, or ask support to erase the old account.")}</p>
              <p>
                {t(
                  "If you confirm, the old account gets its role back, and its password opens your organization again.",
                )}
              </p>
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
      {...LIVE}
      label={t("Groups")}
      name={["directory groups", path]}
      from={(page) =>
        read(api.GET("/api/v1/tenants/{id}/groups", { params: { path: { id }, query: { ...page, directoryId } } }))
      }
      idOf={({ id }) => id}
      empty={t("None.")}
      columns={{
        [t("Name")]: ({ name, externalId }) => <Named title={name} detail={externalId} />,
        [t("Role")]: ({ role }) => (role ? words(role) : "–"),
      }}
    />
  );
}

export function Requests({ params: { path } }: { params: Params }): ReactElement {
  const { field, chosen } = useFilters();
  const failed = chosen.failed && "true";
  return (
    <Section title={t("Recent requests")} about={t("One with a wrong token is not listed.")}>
      <div className="filters">
        <Select label={t("Show")} options={{ "": t("All"), true: t("Only the failed ones") }} {...field("failed")} />
      </div>
      <Table
        {...LIVE}
        label={t("Recent requests")}
        name={["directory requests", path, failed]}
        from={(page) => read(api.GET(`${ONE}/requests`, { params: { path, query: { ...page, failed } } }))}
        idOf={({ id }) => id}
        empty={t("None.")}
        columns={{
          [t("What")]: ({ method, path, error }) => (
            <Named title={`${method} ${path}`} detail={error && worded(error)} />
          ),
          [t("Status")]: ({ status, error }) => <Badge tone={error ? "bad" : "good"}>{status}</Badge>,
          [t("When")]: ({ at }) => <time dateTime={at}>{when(at)}</time>,
        }}
      />
    </Section>
  );
}
