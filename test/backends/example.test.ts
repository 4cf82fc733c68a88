import { execFileSync, spawn } from "node:child_process";
import { expect, it, onTestFinished } from "vitest";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { freePort } from "../../dev/stack/ports.ts";
import { backend } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { codeBlocks } from "../harness/manual.ts";
import { newcomer, session, staff } from "../harness/people.ts";
import { eventually, sql, sqlAt, stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

function run(args, more = {}) {
  const { clientId: CLIENT_ID, clientSecret: CLIENT_SECRET } = stack.backend;
  const env = {
    ...process.env,
    CLOAKSYNC_URL: stack.service.url,
    KEYCLOAK_URL: stack.keycloak.url,
    KEYCLOAK_REALM: stack.keycloak.realm,
    CLIENT_ID,
    CLIENT_SECRET,
    ...more,
  };
  const child = spawn(process.execPath, args, { env, stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill());
  const output = { text: "" };
  child.stdout.on("data", (chunk) => {
    output.text += chunk;
  });
  return output;
}

it.each(["README.md", "docs/guides/developers/use-the-node-client.md"])(
  "runs the client example in %s",
  async (page) => {
    const output = run(["--input-type=module", "--eval", codeBlocks(page, "js")[0]]);
    await expect.poll(() => output.text).toContain(`have ${stack.users.owner.email}`);
    const { email } = await admin.createUser();
    await expect.poll(() => output.text).toContain(`auth.user.created.v1 ${email}`);
  },
);

it("keeps the example's own table current through a merge, an undo and an erasure", async () => {
  const [source, target, agent, reason] = [await newcomer(), await newcomer(), await staff("admin"), "Asked for"];
  const [PORT, DATABASE_URL] = [await freePort(), await ensureDatabase(stack.databaseUrl, unique("example"))];
  run(["--import", "tsx", "examples/backend/main.ts"], { PORT, DATABASE_URL });
  const notes = (token, init = {}) =>
    fetch(`http://127.0.0.1:${PORT}/notes`, { headers: { authorization: `Bearer ${token}` }, ...init });
  const notesOf = async ({ tokens }) => (await notes(tokens.access_token)).json();
  await eventually(async () => expect((await notes("nonsense")).status).toBe(401), 30_000);
  expect((await notes(await backend.token())).status).toBe(403);
  await notes(source.tokens.access_token, { method: "POST", body: "Remember me" });

  const { id } = (await agent.post("/merges/preview", { sourceId: source.id, targetId: target.id })).body;
  await agent.post("/merges", { previewId: id, reason });
  await expect.poll(() => notesOf(target)).toEqual(["Remember me"]);
  await agent.post(`/merges/${id}/undo`, { reason });
  const back = await session(source);
  await expect.poll(() => notesOf(back)).toEqual(["Remember me"]);
  await agent.delete(`/users/${source.id}`, { reason, now: true });
  await expect
    .poll(() =>
      sqlAt(DATABASE_URL)("SELECT text FROM notes UNION SELECT email FROM customers WHERE id = $1", source.id),
    )
    .toEqual([]);
});

it(
  "makes the example list all users again when its cursor has expired, and drop those erased meanwhile",
  ALONE,
  async () => {
    const [gone, kept, DATABASE_URL] = [
      await newcomer(),
      await newcomer(),
      await ensureDatabase(stack.databaseUrl, unique("example")),
    ];
    await (await staff("admin")).delete(`/users/${gone.id}`, { reason: "Asked for", now: true });
    const [own, [{ expired }]] = [sqlAt(DATABASE_URL), await sql("SELECT expired FROM feed_state")];
    await own(`CREATE TABLE feed AS SELECT '0' AS cursor;
    CREATE TABLE customers (id uuid PRIMARY KEY, email text, owner uuid);
    INSERT INTO customers VALUES ('${gone.id}', 'gone', '${gone.id}')`);
    await sql("UPDATE feed_state SET expired = head");
    onTestFinished(() => sql("UPDATE feed_state SET expired = $1", expired));
    run(["--import", "tsx", "examples/backend/main.ts"], { PORT: await freePort(), DATABASE_URL });
    await expect
      .poll(() => own("SELECT email FROM customers WHERE id IN ($1, $2)", gone.id, kept.id))
      .toEqual([{ email: kept.email }]);
  },
);

it("loads neither Prisma nor amqplib for the client or the middleware", () => {
  const hook =
    'export const resolve = (name, context, next) => /prisma|amqplib/.test(name) ? Promise.reject(new Error("Loaded " + name)) : next(name, context)';
  const load = (...names) =>
    execFileSync(
      process.execPath,
      [
        "--input-type=module",
        "--eval",
        `(await import("node:module")).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)}); for (const name of ${JSON.stringify(names)}) await import(name)`,
      ],
      { stdio: "pipe" },
    );
  expect(() =>
    load("@cloaksync/client", "@cloaksync/client/express", "cloaksync/client", "cloaksync/express"),
  ).not.toThrow();
  expect(() => load("./dist/sync-service/src/main.js")).toThrow("Loaded");
});
