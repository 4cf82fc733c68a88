// An example backend. It keeps a table of customers in sync with Cloaksync's users, and stores each customer's notes.
import { CloaksyncError, createClient, isEvent, type User } from "@cloaksync/client";
import { authenticate, requireRole } from "@cloaksync/client/express";
import express from "express";
import pg from "pg";

const {
  CLOAKSYNC_URL: url = "",
  KEYCLOAK_URL: keycloakUrl = "",
  CLIENT_ID: clientId = "",
  CLIENT_SECRET: clientSecret = "",
} = process.env;
const cloaksync = createClient({ url, keycloakUrl, clientId, clientSecret });
const db = new pg.Pool({ connectionString: process.env.DATABASE_URL });

await db.query(`
  CREATE TABLE IF NOT EXISTS customers (id uuid PRIMARY KEY, email text, owner uuid NOT NULL);
  CREATE TABLE IF NOT EXISTS notes (author uuid REFERENCES customers ON DELETE CASCADE, text text NOT NULL);
  CREATE TABLE IF NOT EXISTS feed (cursor text NOT NULL)`);

/**
 * When Cloaksync merges a duplicate user into another, the duplicate keeps its row here, with the surviving user as
 * `owner`. Its notes therefore move to the survivor, and move back if the merge is undone.
 */
async function store({ id, email, mergedInto, deletedAt }: User): Promise<void> {
  if (deletedAt && !email) return void (await db.query("DELETE FROM customers WHERE id = $1", [id]));
  await db.query("INSERT INTO customers VALUES ($1, $2, $3) ON CONFLICT (id) DO UPDATE SET email = $2, owner = $3", [
    id,
    email,
    mergedInto ?? id,
  ]);
}

async function startFromScratch(): Promise<void> {
  const cursor = await cloaksync.now();
  for await (const user of cloaksync.users({ includeDeleted: "true" })) await store(user);
  await db.query("WITH old AS (DELETE FROM feed) INSERT INTO feed VALUES ($1)", [cursor]);
}

async function follow(cursor: string): Promise<void> {
  for await (const event of cloaksync.events({ cursor, types: "auth.user.*" })) {
    const { id, subject } = event;
    // Other users may have been merged earlier into either of the two users in this event. A merge or its undo can
    // change their `owner` as well, so store them again too.
    const chain = isEvent(event, "auth.user.merged.v1", "auth.user.unmerged.v1")
      ? (await db.query("SELECT id FROM customers WHERE owner IN ($1, $2)", [subject, event.data.targetId])).rows
      : [];
    for (const userId of [subject, ...chain.map((row) => row.id)]) await store(await cloaksync.user(userId));
    await db.query("UPDATE feed SET cursor = $1", [id]);
  }
}

express()
  .use(authenticate({ url }), requireRole("user"), express.text({ type: "*/*" }))
  .post("/notes", async ({ auth: { user }, body }, response) => {
    // A user who has only just signed up may call us before their event arrives, so store them now.
    if (user) await store(user);
    await db.query("INSERT INTO notes VALUES ($1, $2)", [user?.id, body]);
    response.sendStatus(201);
  })
  .get("/notes", async ({ auth: { user } }, response) => {
    const { rows } = await db.query("SELECT text FROM notes JOIN customers ON id = author WHERE owner = $1", [
      user?.id,
    ]);
    response.json(rows.map(({ text }) => text));
  })
  .listen(Number(process.env.PORT), "127.0.0.1");

for (;;) {
  const [saved] = (await db.query("SELECT cursor FROM feed")).rows;
  try {
    if (saved) await follow(saved.cursor);
  } catch (error) {
    if (!(error instanceof CloaksyncError && error.code === "CURSOR_EXPIRED")) throw error;
  }
  await startFromScratch();
}
