const INHERITED = ["PATH", "HOME", "JAVA_HOME", "TMPDIR", "TZ", "NODE_EXTRA_CA_CERTS"];

/**
 * Builds the environment for one of the stack's processes. Only a few variables are inherited, so that a stray PORT or
 * KC_ variable in the developer's shell has no effect.
 */
export function environment(variables: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  return { ...Object.fromEntries(INHERITED.map((name) => [name, process.env[name]])), LANG: "C.UTF-8", ...variables };
}
