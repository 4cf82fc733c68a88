interface LockedPackage {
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
  packages: Record<string, LockedPackage>;
}

/** Extracts from an npm lock file the lock file of a project that depends only on the packages in `names`. */
export function lockFileFor(names: string[], { lockfileVersion, packages }: LockFile): LockFile {
  const included: LockFile["packages"] = {};

  /** Adds a package and its dependencies. Like Node, it searches node_modules in `from` and then in each parent. */
  function include(name: string, from: string): void {
    const path = `${from && `${from}/`}node_modules/${name}`;
    const found = packages[path];
    if (!found && !from) throw new Error(`The lock file lacks ${name}`);
    if (!found) include(name, from.slice(0, Math.max(from.lastIndexOf("/node_modules/"), 0)));
    if (!found || included[path]) return;
    const { dev, devOptional, ...entry } = found;
    included[path] = entry;
    const required = Object.keys({ ...entry.dependencies, ...entry.optionalDependencies });
    const peers = Object.keys(entry.peerDependencies ?? {}).filter(
      (peer) => !entry.peerDependenciesMeta?.[peer]?.optional,
    );
    for (const needed of [...required, ...peers]) include(needed, path);
  }

  for (const name of names) include(name, "");
  const dependencies = Object.fromEntries(names.map((name) => [name, included[`node_modules/${name}`]?.version]));
  return { lockfileVersion, packages: { "": { dependencies }, ...included } };
}
