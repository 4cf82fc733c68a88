import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { serveAccountsRealm } from "../harness/accounts-realm.ts";
import { expectMirrored, mirrored } from "../harness/api.ts";
import { postgres } from "../harness/backup.ts";
import { codeBlocks } from "../harness/manual.ts";
import { registration } from "../harness/people.ts";
import { createPerson } from "../harness/sign-in.ts";
import { stack, unique, untilReady } from "../harness/stack.ts";

/** Returns the command lines that run `program`, from the manual's guide to restoring the database. */
const documentedCommands = (program) =>
  codeBlocks("docs/guides/operators/restore-the-database.md", "sh")
    .join("")
    .match(new RegExp(`^${program} .*`, "gm"));

it.skipIf(!postgres)(
  "matches Keycloak again after the documented restore steps, using a dump from before many changes",
  async () => {
    const { realm, mirror, as, staff } = await serveAccountsRealm();
    const env = { PATH: `${join(postgres.prefix, "bin")}:${process.env.PATH}`, ...mirror.settings };
    const shell = (program) =>
      promisify(execFile)("sh", ["-ec", documentedCommands(program).join("\n")], { cwd: stack.folder, env });
    async function register() {
      const account = await createPerson({}, realm);
      const body = { ...registration, workspaceName: unique("Studio ") };
      const { user, activeTenant } = await as(account)("POST", "/auth/coach-registration", body);
      await expect.poll(() => mirror.sql("SELECT FROM open_wishes")).toEqual([]);
      return { ...account, userId: user.id, tenant: activeTenant };
    }

    const [stays, leaves] = [await register(), await register()];
    await shell("pg_dump");
    const joins = await register();
    await realm.updateUser(stays.id, { firstName: "Later" });
    await realm.delete(`/users/${leaves.id}`);
    await expectMirrored(leaves.id, { status: "DELETED" }, mirror.api);
    const { nextCursor } = await staff("GET", "/events?cursor=now");

    await mirror.service.stop({ kill: false });
    await shell("pg_restore");
    const [reset, repair] = documentedCommands("cloaksync").map((line) => line.split(" ").slice(1));
    expect(await mirror.cloaksync(reset)).toMatchObject({ code: 0 });
    await mirror.service.start(mirror.settings);
    await untilReady(mirror.url);
    expect(await mirrored(leaves.id, mirror.api)).toMatchObject({ status: "ACTIVE" });
    expect(await mirror.cloaksync(repair)).toMatchObject({ code: 0 });

    expect(await mirror.cloaksync(["verify"])).toMatchObject({ code: 0 });
    expect(await as(stays)("GET", "/auth/me")).toMatchObject({
      user: { id: stays.userId, firstName: "Later", memberships: [{ tenantId: stays.tenant.id, role: "OWNER" }] },
    });
    expect(await mirrored(leaves.id, mirror.api)).toMatchObject({ status: "DELETED" });
    expect(await mirrored(joins.id, mirror.api)).toMatchObject({
      memberships: [{ slug: joins.tenant.slug, role: "MEMBER" }],
    });
    await expect(staff("GET", `/events?cursor=${nextCursor}`)).rejects.toMatchObject({ status: 410 });

    const fresh = await staff("GET", "/events?cursor=now");
    const { userId } = await register();
    expect((await staff("GET", `/events?cursor=${fresh.nextCursor}&wait=5`)).data).toContainEqual(
      expect.objectContaining({ subject: userId }),
    );
  },
);
