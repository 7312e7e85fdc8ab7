# Alerts about pairwatch itself: when it is blind, short of memory, or not being heard. Findings go to syslog.
# Name this file under rule_files, and scrape the address of --http in a job called pairwatch.
groups:
  - name: pairwatch
    rules:
      - alert: PairwatchDown
        expr: up{job="pairwatch"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: pairwatch does not answer. Check the service and its --http address.

      # A collector has no merges, and counts packets only as windows close.
      - alert: PairwatchSeesNoPackets
        expr: increase(pairwatch_packets_total[15m]) == 0 and pairwatch_merges_total
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No packet has arrived for 15 minutes. Check the link, the mirror port and the filter.

      - alert: PairwatchDropsPackets
        expr: >
          rate(pairwatch_dropped_packets_total[10m])
          > 0.01 * (rate(pairwatch_packets_total[10m]) + rate(pairwatch_dropped_packets_total[10m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of packets are dropped. Add threads, enlarge the ring, or narrow the filter.

      - alert: PairwatchSkipsPackets
        expr: >
          sum without (reason) (rate(pairwatch_skipped_packets_total{reason!~"not_ip|filtered"}[10m]))
          > 0.1 * rate(pairwatch_packets_total[10m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 10% of packets cannot be decoded. See the reason in pairwatch_skipped_packets_total.

      - alert: PairwatchLosesFlows
        expr: >
          sum without (reason) (rate(pairwatch_flow_faults_total{reason!~"refused|no_addresses|unknown_sampling"}[10m]))
          + rate(pairwatch_dropped_packets_total[10m]) > 0.01 * rate(pairwatch_flow_datagrams_total[10m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of flow exports are lost. See pairwatch_flow_faults_total and the dropped packets.

      - alert: PairwatchFloorAtThreshold
        expr: pairwatch_floor_peers > 0 and pairwatch_floor_peers >= pairwatch_threshold_peers
        labels: {severity: warning}
        annotations:
          summary: Memory is so full that {{ $labels.type }} findings may be missed. Raise --memory.

      - alert: PairwatchSyslogDown
        expr: pairwatch_syslog_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The syslog receiver takes no alerts. They wait while the queue has room.

      - alert: PairwatchLosesAlerts
        expr: increase(pairwatch_alerts_lost_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Alerts were lost because the queue was full. Check the syslog receiver.

      - alert: PairwatchHoldsBackAlerts
        expr: increase(pairwatch_alerts_held_back_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Alerts were over the rate limit. Raise --syslog-rate or the thresholds.

      - alert: PairwatchLosesOutput
        expr: increase(pairwatch_output_lines_lost_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Results were lost because standard output was too slow. Check what reads it.

      - alert: PairwatchInterfaceDown
        expr: pairwatch_interface_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Interface {{ $labels.interface }} is down, gone or without a carrier. Check it and its cable.

      - alert: PairwatchReloadFailed
        expr: pairwatch_last_reload_successful == 0
        labels: {severity: warning}
        annotations:
          summary: The last reload failed, and the old settings are in force. The log names the mistake.

      - alert: PairwatchLosesSnapshots
        expr: increase(pairwatch_snapshots_lost_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Snapshots could not be written. Check the room and permissions of the snapshot folder.

      - alert: PairwatchOutputClosed
        expr: pairwatch_output_up == 0
        labels: {severity: warning}
        annotations:
          summary: Standard output was closed or has failed. Restart pairwatch to have its results again.

      - alert: PairwatchPageStale
        expr: pairwatch_page_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The file of --html cannot be written. Check its disk and its folder.

      - alert: PairwatchProgramLosesAlerts
        expr: increase(pairwatch_on_alert_lost_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The program of --on-alert failed, timed out or fell behind. The log says which.

      - alert: PairwatchBlockListStale
        expr: pairwatch_blocklist_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The file of --blocklist cannot be written, so nothing enters or leaves it. Check its disk.

      - alert: PairwatchBlockListFull
        expr: increase(pairwatch_blocklist_evicted_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Sources leave the full block list early. Lower --block-time, or raise the thresholds.

      # The rest are for a fleet.
      - alert: PairwatchNatsDown
        expr: pairwatch_nats_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The NATS server is out of reach. A sensor's windows wait while its spool has room.

      - alert: PairwatchDropsWindows
        expr: increase(pairwatch_spool_dropped_windows_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Windows were dropped unpublished. Check the NATS server, or raise --spool-size.

      - alert: PairwatchPassesOverSnapshots
        expr: increase(pairwatch_snapshots_passed_over_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The collector could not use some snapshots. Its log names the sensor and the cause.

      - alert: PairwatchSensorsMissing
        expr: pairwatch_sensors_missing > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The collector's windows lack sensors. Its log names them.
