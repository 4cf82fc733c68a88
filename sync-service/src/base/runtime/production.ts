import { SettingsError } from "./settings.ts";

const DEMO_SECRET = /demo-[0-9a-f]{24}/;

export function isLocalStack(environment: NodeJS.ProcessEnv = process.env): boolean {
  return environment.CLOAKSYNC_LOCAL_STACK === "true";
}

/**
 * Throws if settings of the local development stack are used outside it. That stack prints its secrets, and its
 * stand-ins (mock identity providers) let anyone sign in as any user.
 */
export function checkProduction(settings: object, environment: NodeJS.ProcessEnv = process.env): void {
  if (isLocalStack(environment)) return;
  const problems = Object.entries(settings).flatMap(([name, value]) =>
    DEMO_SECRET.test(String(value)) ? `${name} holds a demo secret of the local stack. Make one of your own` : [],
  );
  if (environment.STAND_INS_URL) problems.push("STAND_INS_URL is for the local stack only. Remove it");
  if (problems.length > 0) throw new SettingsError(problems.join("\n"));
}
