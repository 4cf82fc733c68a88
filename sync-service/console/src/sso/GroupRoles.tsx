import type { ReactElement } from "react";
import { TextArea } from "../base/fields.tsx";
import type { FormValues } from "../base/forms.tsx";
import { labelFor, t } from "../base/texts.ts";

const ROLES = ["ADMIN", "MEMBER", "CLIENT"] as const;

type Roles = Record<string, (typeof ROLES)[number]>;

/** Edits the mapping from a provider's groups to tenant roles. Each role has a text area with one group per line. */
export function GroupRoles({ roles }: { roles: Roles }): ReactElement {
  const groupsOf = (role: string) => Object.keys(roles).filter((group) => roles[group] === role);
  return (
    <div className="pair">
      {ROLES.map((role) => (
        <TextArea
          key={role}
          label={t("groupRoles.roleGroups", { role: labelFor(role) })}
          name={role}
          rows={2}
          defaultValue={groupsOf(role).join("\n")}
        />
      ))}
    </div>
  );
}

/** Reads the mapping back from the form. A group that is listed under several roles gets the highest of them. */
export function groupRolesFromForm(value: FormValues): Roles {
  const lines = (name: string) =>
    value(name)
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
  return Object.fromEntries(ROLES.toReversed().flatMap((role) => lines(role).map((group) => [group, role])));
}
