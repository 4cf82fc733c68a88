# Prometheus rules. guides/operators/monitor.md says what each alert means, and what to do about it.
groups:
  - name: cloaksync
    rules:
      - alert: OutboxIsNotDraining
        expr: max(cloaksync_outbox_age_seconds) > 60 or max(cloaksync_outbox_depth) > 50000
        for: 5m
      - alert: BrokerBlocksPublishers
        expr: max(cloaksync_outbox_blocked) > 0 or max(cloaksync_events_blocked) > 0
        for: 1m
      - alert: MirrorIsBehind
        expr: histogram_quantile(0.99, sum by (le) (rate(cloaksync_sync_lag_seconds_bucket[5m]))) > 10
        for: 10m
      - alert: CopyIsStale
        expr: max(cloaksync_copy_stale) > 0
      - alert: MessagesAreParked
        expr: max(cloaksync_parked_messages) > 0
      - alert: SubjectIsHeldTwice
        expr: max(cloaksync_identity_clashes) > 0
        for: 1h
      - alert: WebhookWasSwitchedOff
        expr: max(cloaksync_webhooks_switched_off) > 0
      - alert: VerificationFoundDrift
        expr: max(cloaksync_drift) > 0
      - alert: DeletionsArePaused
        expr: max(cloaksync_deletions_paused) > 0
        for: 2m
      - alert: VerificationIsOverdue
        expr: time() - max(cloaksync_last_verification_timestamp_seconds) > 3 * 3600
      - alert: ChangeWasUndone
        expr: max(cloaksync_pending_changes_undone) > 0
      - alert: AccessIsNotTakenAwayInKeycloak
        expr: max(cloaksync_pending_changes_stuck) > 0
      - alert: ChangesWaitForKeycloak
        expr: max(cloaksync_pending_changes_age_seconds) > 600
        for: 5m
