/** A lane has workers that only its own jobs use. `revocations` is for the jobs that take access away. */
export const LANES = ["revocations", "mail", "audit", "general"] as const;
export type Lane = (typeof LANES)[number];

/** The connections are graphile-worker's own: one listens, and the others fetch and complete jobs. */
export const CAPACITY: Record<Lane, { workers: number; connections: number }> = {
  revocations: { workers: 4, connections: 2 },
  mail: { workers: 4, connections: 2 },
  // One worker, so that events are followed in the order in which they came.
  audit: { workers: 1, connections: 2 },
  general: { workers: 8, connections: 3 },
};

/** Keeps a job from the other lanes that have its handler. */
export const flagOf = (lane: Lane): string => `lane:${lane}`;
