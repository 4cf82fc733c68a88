-- What can still be known of the changes from before there was a history. By itself, so that it holds up no writer.

-- "Change email" leaves its time and a digest of the old address on the user. Only an address that was copied matters.
INSERT INTO identifier_history (user_id, kind, value, until)
SELECT id, 'email', address, max(to_timestamp(split_part(change, ' ', 1)::bigint / 1000.0))
FROM users, jsonb_array_elements_text(attributes->'cloaksync.emailChange') AS change, (
  SELECT unnest(addresses_in(details::text)) FROM audit_details WHERE strpos(details::text, '@') > 0
  UNION SELECT email FROM invitations
  UNION SELECT email FROM setup_links
  UNION SELECT email FROM leavers
  UNION SELECT email FROM directory_users
) AS copied(address)
WHERE change ~ '^\d{1,14} ' AND split_part(change, ' ', 2) = encode(sha256(convert_to(address, 'UTF8')), 'hex')
  AND address IS DISTINCT FROM lower(email)
GROUP BY id, address
ON CONFLICT DO NOTHING;

INSERT INTO identifier_history (user_id, kind, provider, value, until)
SELECT user_id, 'subject', data->>'provider', data->>'subject', max(at)
FROM events JOIN event_batches b ON b.id = batch_id JOIN users u ON u.id = user_id
WHERE type = 'auth.external_identity.unlinked.v1' AND data->>'subject' <> ''
GROUP BY 1, 3, 4
ON CONFLICT DO NOTHING;

INSERT INTO identifier_history (user_id, kind, value, until)
SELECT u.id, 'owned_tenant', tenant_id::text, now()
FROM audit_records a JOIN users u ON u.id::text = actor_id
WHERE action = 'tenant.created' AND NOT EXISTS (SELECT FROM erasures WHERE user_id = u.id AND finished_at IS NOT NULL)
  AND NOT EXISTS (SELECT FROM memberships m WHERE (m.user_id, m.tenant_id, role) = (u.id, a.tenant_id, 'OWNER'))
ON CONFLICT DO NOTHING;
