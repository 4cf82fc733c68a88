/**
 * A lane is a separate set of job workers, so slow jobs in one lane cannot delay another lane. `revocations` is for the
 * jobs that take access away.
 */
export const LANES = ["revocations", "mail", "audit", "general"] as const;
export type Lane = (typeof LANES)[number];

/**
 * `connections` is the size of graphile-worker's own pool for the lane: one connection listens for new jobs, and the
 * others fetch and complete them. Job handlers use the service's main pool.
 */
export const LANE_CAPACITY: Record<Lane, { workers: number; connections: number }> = {
  revocations: { workers: 4, connections: 2 },
  mail: { workers: 4, connections: 2 },
  // A single worker, so that Keycloak's events are added to the audit trail in the order in which they arrived.
  audit: { workers: 1, connections: 2 },
  general: { workers: 8, connections: 3 },
};

/** The graphile-worker flag that pins a job to one lane, when several lanes have a handler for it. */
export const laneFlag = (lane: Lane): string => `lane:${lane}`;
