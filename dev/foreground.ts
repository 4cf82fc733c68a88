import type { Artifacts } from "./build/artifacts.ts";
import { installStackTools } from "./build/stack-tools.ts";
import { descriptionPath, type StackDescription } from "./stack/description.ts";
import { Stack } from "./stack/stack.ts";

/** Starts the stack and keeps it running until Ctrl-C. */
export async function runInForeground(
  folder: string,
  build: () => Promise<Artifacts>,
  { packaged = false } = {},
): Promise<void> {
  const { DATABASE_URL, AMQP_URL, CLOAKSYNC_BROKER } = process.env;
  const stack = new Stack({
    folder,
    ports: "usual",
    databaseUrl: DATABASE_URL || undefined,
    amqpUrl: AMQP_URL || undefined,
    broker: CLOAKSYNC_BROKER,
  });
  let stopping: Promise<never> | undefined;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => {
      if (!stopping) console.log("\nStopping");
      stopping ??= stack.stop().then(() => process.exit(0));
    });
  }
  // Writing to a closed terminal raises an error. Ignore it, so that this process lives long enough to stop the stack.
  process.stdout.on("error", () => {});

  console.log("Starting Cloaksync");
  try {
    const artifacts = await build();
    if (packaged) await installStackTools(artifacts.folder);
    console.log(welcome(await stack.start(artifacts), packaged));
  } catch (error) {
    await (stopping ?? stack.stop());
    throw error;
  }
}

/** The text that tells the developer where everything is, once the stack is running. */
export function welcome(
  { service, keycloak, mailUrl, standInsUrl, users, folder }: StackDescription,
  packaged: boolean,
): string {
  const signIns = Object.entries(users).map(
    ([role, { email, password }]) => `  ${role.padEnd(9)} ${email.padEnd(24)} ${password}`,
  );
  return `
Cloaksync is running. Ctrl-C stops it.

  Account   ${service.url}/console/
  API       ${service.url}/docs
  Keycloak  ${keycloak.url}/admin/master/console/#/${keycloak.realm}  (${keycloak.adminUser}, ${keycloak.adminPassword})
  Mail      ${mailUrl}
  Stand-ins ${standInsUrl}  (for Google, Apple, Telegram, WhatsApp, a company's provider and its DNS)
  The rest  ${descriptionPath(folder)}

Demo sign-ins (for the second factor of admin and support: ${packaged ? "totpSecret in stack.json" : "npm run code"})
${signIns.join("\n")}

Try this: create an account at ${service.url}/console/ (its code goes to the mail page),
and then ${packaged ? "sign in as support and find yourself" : 'find yourself in the database: npm run api -- "/api/v1/users?q=<your name>"'}
`;
}
