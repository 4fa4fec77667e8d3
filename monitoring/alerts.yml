# Prometheus alert rules. Scrape each app as a job of its own, whose name starts with "rcpd".
groups:
  - name: rcpd
    rules:
      - alert: RcpdWorkerDown
        expr: up{job=~"rcpd.*"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} does not answer. The last line of its log says why it stopped."

      - alert: RcpdPartitionsUnowned
        expr: >-
          max by (job) (rcpd_input_partitions)
          - (count by (job) (count by (job, partition) (rcpd_live_videos)) or 0 * max by (job) (rcpd_input_partitions))
          > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} partition(s) have no working owner, so their changes go unreported. Run rcpd status."

      - alert: RcpdNoWorkers
        expr: max by (job) (up{job=~"rcpd.*"}) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No worker answers, so no change is reported."

      - alert: RcpdWorkersVanished
        # Service discovery drops the targets of workers that are gone, and `up` with them.
        expr: >-
          (max by (job) (max_over_time(up{job=~"rcpd.*"}[1d])) unless on (job) up)
          or absent_over_time(up{job=~"rcpd.*"}[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus knows no worker of this app, so no change may be reported."

      - alert: RcpdCheckpointsStuck
        expr: max by (job, partition) (max_over_time(rcpd_uncommitted_seconds[3m])) > 45
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Partition {{ $labels.partition }} can't commit, so it publishes nothing. Check the brokers and quotas."

      - alert: RcpdRiskyTopics
        expr: max by (job) (rcpd_topic_warnings) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The input is compacted, or a topic has one replica. Run rcpd status."

      - alert: RcpdLagGrowing
        expr: rcpd_lag_offsets > 100000 and deriv(rcpd_lag_offsets[10m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Partition {{ $labels.partition }} keeps falling behind. Add workers."

      - alert: RcpdClockDelayed
        expr: rcpd_clock_delay_seconds > ignoring (partition) group_left () (2 * rcpd_interval_seconds + 300)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Partition {{ $labels.partition }} reports late. Check its lag, the broker and the producers."

      - alert: RcpdNoViews
        expr: sum by (job) (increase(rcpd_views_total[15m])) == 0 and on (job) rcpd_interval_seconds <= 300
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No view is counted. Check the producers, --where and --id-pattern."

      # The network has no `site` label. While it is in trouble, it stands for all its sites.
      - alert: RcpdFeedStopped
        expr: >-
          (max by (job, site) (rcpd_feed_stopped) == 1 and min by (job, site) (rcpd_feed_silent_seconds) > 0)
          unless (max by (job, site) (rcpd_feed_stopped{site!=""}) and on (job) min by (job) (rcpd_feed_silent_seconds{site=""}) > 0)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'No view comes from {{ or $labels.site "the whole network" }}. Check the log shippers. rcpd status has the time of the last one.'

      - alert: RcpdFallsHeld
        expr: >-
          (min by (job, site) (rcpd_feed_held_since_timestamp_seconds > 0) unless min by (job, site) (rcpd_feed_silent_seconds) > 0)
          unless (max by (job, site) (rcpd_feed_stopped{site!=""}) and on (job) max by (job) (rcpd_feed_held_since_timestamp_seconds{site=""}) > 0)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'Views are missing from {{ or $labels.site "the whole network" }}, so falls have been held since {{ $value | humanizeTimestamp }}. Check the log shippers before --believe-after has passed.'

      - alert: RcpdLongGrace
        expr: max by (job) (rcpd_grace_seconds) > 120 and max by (job) (rcpd_grace_seconds) > 2 * max by (job) (rcpd_interval_seconds)
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "Intervals wait {{ $value | humanizeDuration }} for late views, and change points with them. Look for a shipper that keeps falling behind."

      - alert: RcpdTooManySites
        expr: sum by (job) (delta(rcpd_site_overflow_records[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "--site-field has more values than the limit, so some sites are not followed. Run rcpd status."

      - alert: RcpdManyDeadLetters
        expr: >-
          sum by (job, reason) (rate(rcpd_dead_letters_total[10m]))
          > on (job) group_left () (0.01 * sum by (job) (rate(rcpd_messages_total[10m]) - rate(rcpd_filtered_total[10m])))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 1% of views are rejected as {{ $labels.reason }}. rcpd status names the option that cures it, such as --grace."

      - alert: RcpdCountsSplit
        expr: max by (job) (rcpd_split_warnings) > 0
        labels: {severity: warning}
        annotations:
          summary: "A video's views may reach several partitions. Run rcpd status."

      - alert: RcpdSlowCheckpoints
        expr: rate(rcpd_checkpoint_seconds_sum[10m]) / rate(rcpd_checkpoint_seconds_count[10m]) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Checkpoints on {{ $labels.instance }} take over 10 s. Check the broker, or add workers."
