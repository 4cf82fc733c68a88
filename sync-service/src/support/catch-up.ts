import type { Transaction } from "../base/db/client.ts";

/** Notes each subject, email and phone that two users share, as the triggers would have. The desk's job makes the cases. */
export function hintAtAllCases(tx: Transaction): Promise<unknown> {
  return tx.$executeRaw`
    INSERT INTO case_hints (value) SELECT subject FROM identity_clashes UNION SELECT value FROM (
      SELECT id, lower(email) AS value FROM users
      UNION SELECT id, attributes->'phoneNumber'->>0 FROM users
      UNION SELECT user_id, lower(claims->'email'->>0) FROM identities
      UNION SELECT user_id, lower(username) FROM identities WHERE username LIKE '%@%'
    ) AS contacts WHERE value IS NOT NULL GROUP BY value HAVING count(*) > 1`;
}
