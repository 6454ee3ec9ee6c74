# Prometheus alert rules for xsgate. "critical" means that viewers see it; "warning" that they soon may.
groups:
  - name: xsgate
    rules:
      - alert: XsgateDaemonDown
        expr: up{job="xsgate"} == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer."

      - alert: XsgateLinkDown
        expr: xsgate_link_up == 0 unless xsgate_link_enabled == 0
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.link }} carries no picture from its source."

      - alert: XsgatePictureDamaged
        expr: increase(xsgate_frames_damaged_total[1m]) + increase(xsgate_frames_lost_total[1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.link }} has had damaged or lost frames in the last minute."

      - alert: XsgateFramesDropped
        expr: increase(xsgate_frames_dropped_total[1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.link }} drops frames: its host or its sink is too slow."

      - alert: XsgatePathDown
        expr: >
          rate(xsgate_path_packets_total[30s]) == 0
          and on (instance, link) sum by (instance, link) (rate(xsgate_path_packets_total[30s])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Path {{ $labels.path }} of {{ $labels.link }} carries no packets, so the link has no redundancy."

      - alert: XsgatePathLossy
        expr: rate(xsgate_path_packets_lost_total[1m]) / (rate(xsgate_path_packets_total[1m]) > 0) > 0.0001
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Path {{ $labels.path }} of {{ $labels.link }} loses more than 0.01% of its packets."

      - alert: XsgateLatencyHigh
        # Set this to what your production tolerates. Two paths or FEC add their waiting time on each loss.
        expr: histogram_quantile(0.99, rate(xsgate_latency_seconds_bucket[1m])) > 0.02
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The latency of {{ $labels.link }} is above 20 ms at p99."

      - alert: XsgateOverBudget
        expr: xsgate_budget_fits == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.link }} is over its link's budget."
