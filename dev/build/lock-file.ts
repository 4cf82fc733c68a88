interface Locked {
  version?: string;
  dependencies?: Record<string, string | undefined>;
  optionalDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
  peerDependenciesMeta?: Record<string, { optional?: boolean }>;
  dev?: boolean;
  devOptional?: boolean;
}

export interface LockFile {
  lockfileVersion: number;
  packages: Record<string, Locked>;
}

/** The part of an npm lock file that these packages need, as the lock file of a project that depends on them alone. */
export function lockFileFor(names: string[], { lockfileVersion, packages }: LockFile): LockFile {
  const kept: LockFile["packages"] = {};

  /** Looks for the package as Node does, from a folder upwards. */
  function keep(name: string, from: string): void {
    const path = `${from && `${from}/`}node_modules/${name}`;
    const found = packages[path];
    if (!found && !from) throw new Error(`The lock file lacks ${name}`);
    if (!found) keep(name, from.slice(0, Math.max(from.lastIndexOf("/node_modules/"), 0)));
    if (!found || kept[path]) return;
    const { dev, devOptional, ...entry } = found;
    kept[path] = entry;
    const needs = Object.keys({ ...entry.dependencies, ...entry.optionalDependencies });
    const peers = Object.keys(entry.peerDependencies ?? {}).filter(
      (peer) => !entry.peerDependenciesMeta?.[peer]?.optional,
    );
    for (const needed of [...needs, ...peers]) keep(needed, path);
  }

  for (const name of names) keep(name, "");
  const dependencies = Object.fromEntries(names.map((name) => [name, kept[`node_modules/${name}`]?.version]));
  return { lockfileVersion, packages: { "": { dependencies }, ...kept } };
}
