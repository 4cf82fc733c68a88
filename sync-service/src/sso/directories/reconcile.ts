import type { Config } from "../../accounts/config.ts";
import { changeUser } from "../../accounts/pending-changes/change-user.ts";
import { reconcileKindRoles } from "../../accounts/tenants/kind-roles.ts";
import { changeMembership, joinTenant } from "../../accounts/tenants/members.ts";
import { audit } from "../../api/audit/record.ts";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import type { Directory, DirectoryUser } from "../../base/db/generated/client.ts";
import { type Facts, readFacts } from "./facts.ts";
import { actorOf, blockAddress, deprovision, reopenAddress, setEnabled } from "./leavers.ts";
import { type Linking, nextStep, type Step } from "./next-step.ts";
import { reconcileLater } from "./queue.ts";

/**
 * Updates one SCIM user's account and tenant membership to match what the directory says. The caller has locked the
 * directory. This only writes to the database, and never waits for Keycloak.
 */
export async function reconcile(
  tx: Transaction,
  config: Config,
  directory: Directory,
  row: DirectoryUser,
): Promise<Step["kind"]> {
  for (let user = row; ; ) {
    const facts = await readFacts(tx, directory, user);
    const step = nextStep(facts);
    await apply(tx, config, facts, step);
    if (step.kind !== "unlink" && step.kind !== "undo return") return step.kind;
    user = { ...user, ...step.changes };
  }
}

async function apply(tx: Transaction, config: Config, facts: Facts, step: Step): Promise<void> {
  const { directory, user } = facts;
  if (step.changes) {
    const { returned, ...data } = step.changes;
    await tx.directoryUser.update({
      where: { id: user.id },
      data: { ...data, returned: returned === null ? Prisma.DbNull : returned },
    });
  }
  if ("reopen" in step) await reopenAddress(tx, step.reopen);
  if (step.kind === "link") await link(tx, config, facts, step);
  if (step.kind === "undo return") await deprovision(tx, config, directory, step.account, step.leaving);
  if (step.kind === "leave") {
    for (const userId of step.stillActiveIds) await reconcileLater(tx, directory.id, { userId, active: true });
    for (const { account, leaving } of step.deprovisionings) await deprovision(tx, config, directory, account, leaving);
    if (step.block) await blockAddress(tx, directory, step.block);
  }
}

async function link(tx: Transaction, config: Config, { directory, tenant, user }: Facts, step: Linking): Promise<void> {
  const { account, profile, grant } = step;
  const by = { actorId: actorOf(directory), tenantId: tenant.id };
  if (step.enable) await setEnabled(tx, account, true);
  if (Object.keys(profile).length > 0) await changeUser(tx, account, profile);
  for (const change of step.roleChanges) await changeMembership(tx, config, { ...by, ...change });
  if (!grant || (await joinTenant(tx, account, tenant, grant))) return;
  await reconcileKindRoles(tx, config, account);
  await audit(tx, { action: "member.added", ...by, userId: account.id, details: { role: grant.role } });
  await tx.directoryUser.update({ where: { id: user.id }, data: { granted: true } });
}
