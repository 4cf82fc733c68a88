import type { ReactElement } from "react";
import { api, bodyOf } from "../base/api.ts";
import { Field, Select } from "../base/fields.tsx";
import { DialogAction } from "../base/forms.tsx";
import { Badge, Section, TitleAndDetail } from "../base/layout.tsx";
import { oneOf, Table, useFilters } from "../base/table.tsx";
import { formatDateTime, labelFor, t } from "../base/texts.ts";

export const DIRECTORY_PATH = "/api/v1/tenants/{id}/directories/{directoryId}";

export interface DirectoryParams {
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

export function DirectoryUsers({ params: { path } }: { params: DirectoryParams }): ReactElement {
  const { field, values } = useFilters();
  const filters = { q: values.q, state: oneOf(Object.keys(STATES) as (keyof typeof STATES)[], values.state) };
  return (
    <Section title={t("directoryLists.people")} about={t("directoryLists.onlySomebodyWhoseWorkEmail")}>
      <search className="filters">
        <Field label={t("common.nameOrEmail")} type="search" {...field("q")} />
        <Select label={t("common.status")} options={{ "": t("common.any"), ...STATES }} {...field("state")} />
      </search>
      <Table
        {...POLLING}
        label={t("directoryLists.people")}
        queryKey={["directory people", path, filters]}
        queryFn={(page) =>
          bodyOf(api.GET(`${DIRECTORY_PATH}/people`, { params: { path, query: { ...page, ...filters } } }))
        }
        idOf={({ id }) => id}
        empty={t("common.none")}
        columns={{
          [t("common.name")]: ({ name, userName, email }) => <TitleAndDetail title={name ?? userName} detail={email} />,
          [t("common.status")]: ({ state }) => <Badge tone={TONES[state]}>{STATES[state]}</Badge>,
          [t("common.role")]: ({ role }) => (role ? labelFor(role) : "–"),
        }}
        actions={({ id: personId, state, email, leaver }) =>
          state === "addressHeld" && (
            <DialogAction
              label={t("directoryLists.samePerson")}
              question={t("directoryLists.cameBackQuestion", { email: email ?? "" })}
              successMessage={t("common.saved")}
              onSubmit={() =>
                api.POST(`${DIRECTORY_PATH}/people/{personId}/return`, { params: { path: { ...path, personId } } })
              }
            >
              {leaver && <p>{t("directoryLists.personWhoLeft", { name: leaver })}</p>}
              <p>{t("directoryLists.ifThisIsSomebodyNew")}</p>
              <p>{t("directoryLists.ifYouConfirmOldAccount")}</p>
            </DialogAction>
          )
        }
      />
    </Section>
  );
}

export function DirectoryGroups({ params: { path } }: { params: DirectoryParams }): ReactElement {
  const { id, directoryId } = path;
  return (
    <Table
      {...POLLING}
      label={t("common.groups")}
      queryKey={["directory groups", path]}
      queryFn={(page) =>
        bodyOf(api.GET("/api/v1/tenants/{id}/groups", { params: { path: { id }, query: { ...page, directoryId } } }))
      }
      idOf={({ id }) => id}
      empty={t("common.none")}
      columns={{
        [t("common.name")]: ({ name, externalId }) => <TitleAndDetail title={name} detail={externalId} />,
        [t("common.role")]: ({ role }) => (role ? labelFor(role) : "–"),
      }}
    />
  );
}

export function DirectoryRequests({ params: { path } }: { params: DirectoryParams }): ReactElement {
  const { field, values } = useFilters();
  const failed = values.failed && "true";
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
        queryKey={["directory requests", path, failed]}
        queryFn={(page) =>
          bodyOf(api.GET(`${DIRECTORY_PATH}/requests`, { params: { path, query: { ...page, failed } } }))
        }
        idOf={({ id }) => id}
        empty={t("common.none")}
        columns={{
          [t("common.what")]: ({ method, path, error }) => (
            <TitleAndDetail title={`${method} ${path}`} detail={error} />
          ),
          [t("common.status")]: ({ status, error }) => <Badge tone={error ? "bad" : "good"}>{status}</Badge>,
          [t("common.when")]: ({ at }) => <time dateTime={at}>{formatDateTime(at)}</time>,
        }}
      />
    </Section>
  );
}
