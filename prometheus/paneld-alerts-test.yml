# `promtool test rules` runs these tests. They also check that each alert is quiet a minute before it fires.
rule_files: [paneld-alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'paneld_should_be_lit{instance="a"}', values: '1x30'}
      - {series: 'paneld_lit{instance="a"}', values: '1x9 0x20'}
      # This sign is closed for the night.
      - {series: 'paneld_should_be_lit{instance="b"}', values: '0x30'}
      - {series: 'paneld_lit{instance="b"}', values: '0x30'}
    alert_rule_test:
      - {alertname: PanelDark, eval_time: 12m}
      - alertname: PanelDark
        eval_time: 13m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "The sign is dark when it should be lit. `panelctl status` says why."}
  - interval: 1m
    input_series:
      - {series: 'paneld_lit{instance="a"}', values: '1x9 stale'}
    alert_rule_test:
      - {alertname: PanelSilent, eval_time: 14m}
      - alertname: PanelSilent
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "paneld, or its whole player, has stopped reporting."}
  - interval: 1m
    input_series:
      - {series: 'paneld_content_state{instance="a", state="frozen"}', values: '0x9 1x20'}
      - {series: 'paneld_content_state{instance="a", state="normal"}', values: '1x9 0x20'}
      - {series: 'paneld_lit{instance="a"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelFrozen, eval_time: 11m}
      - alertname: PanelFrozen
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, state: frozen}
            exp_annotations: {summary: "The app or stream is frozen."}
  - interval: 1m
    input_series:
      - {series: 'paneld_content_black{instance="a"}', values: '1x30'}
      - {series: 'paneld_lit{instance="a"}', values: '0x9 1x20'}
      # This sign has no `fallback` section.
      - {series: 'paneld_source_black{instance="b"}', values: '0x9 1x20'}
      - {series: 'paneld_lit{instance="b"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelBlack, eval_time: 14m}
      - alertname: PanelBlack
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The panel is lit, and its whole picture is black."}
          - exp_labels: {instance: b, severity: warning}
            exp_annotations: {summary: "The panel is lit, and its whole picture is black."}
  - interval: 1m
    input_series:
      - {series: 'paneld_det_status{instance="a", status="fault"}', values: '0x9 1x20'}
      - {series: 'paneld_det_status{instance="a", status="unwired"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelBacklightFault, eval_time: 10m}
      - alertname: PanelBacklightFault
        eval_time: 11m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, status: fault}
            exp_annotations: {summary: "DET reports a backlight fault."}
  - interval: 1m
    input_series:
      - {series: 'paneld_temperature_celsius{instance="a"}', values: '41+1x30'}
      - {series: 'paneld_temperature_limit_celsius{instance="a"}', values: '50x30'}
    alert_rule_test:
      - {alertname: PanelOverheated, eval_time: 9m}
      - alertname: PanelOverheated
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "The panel is above its temperature limit, and has been switched off."}
  - interval: 1m
    input_series:
      - {series: 'paneld_brightness_ceiling_ratio{instance="a"}', values: '1x9 0.8x20'}
    alert_rule_test:
      - {alertname: PanelHot, eval_time: 19m}
      - alertname: PanelHot
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "Heat is capping the brightness."}
  - interval: 1m
    input_series:
      - {series: 'paneld_warning{instance="a", kind="sensor"}', values: '0x9 1x20'}
      - {series: 'paneld_warning{instance="a", kind="cold"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelSensorDead, eval_time: 14m}
      - alertname: PanelSensorDead
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, kind: sensor}
            exp_annotations: {summary: "The thermometer or the light sensor has failed."}
  - interval: 1m
    input_series:
      - {series: 'paneld_interval_met{instance="a", sequence="up", symbol="t2"}', values: '1x9 0x20'}
    alert_rule_test:
      - {alertname: PanelDatasheetLimitMissed, eval_time: 9m}
      - alertname: PanelDatasheetLimitMissed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, sequence: up, symbol: t2}
            exp_annotations: {summary: "The last power-up missed the datasheet's t2."}
  - interval: 1m
    input_series:
      - {series: 'paneld_warning{instance="a", kind="clock"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelNeedsAttention, eval_time: 24m}
      - alertname: PanelNeedsAttention
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, kind: clock}
            exp_annotations: {summary: "A clock warning stands. `panelctl status` has the cause."}
  - interval: 1m
    input_series:
      - {series: 'paneld_maxima_missed_total{instance="a"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelMaximumMissed, eval_time: 9m}
      - alertname: PanelMaximumMissed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "A maximum of the datasheet was missed in the last hour. `panelctl trace` says which."}
  - interval: 1m
    input_series:
      - {series: 'paneld_open{instance="a"}', values: '1x30'}
      - {series: 'paneld_should_be_lit{instance="a"}', values: '1x9 0x20'}
      - {series: 'paneld_brightness_ratio{instance="a"}', values: '1x30'}
      # This sign is closed for the night.
      - {series: 'paneld_open{instance="b"}', values: '0x30'}
      - {series: 'paneld_should_be_lit{instance="b"}', values: '0x30'}
      - {series: 'paneld_brightness_ratio{instance="b"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelSwitchedOff, eval_time: 14m}
      - alertname: PanelSwitchedOff
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "A request keeps the sign off in its opening hours. `panelctl status` says whose."}
  - interval: 1m
    input_series:
      - {series: 'paneld_open{instance="a"}', values: '0x9 1x20'}
      - {series: 'paneld_brightness_ratio{instance="a"}', values: '0x30'}
      - {series: 'paneld_lit{instance="a"}', values: '0x30'}
      # This sign is still fading down.
      - {series: 'paneld_open{instance="b"}', values: '1x30'}
      - {series: 'paneld_brightness_ratio{instance="b"}', values: '0x30'}
      - {series: 'paneld_lit{instance="b"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelBrightnessZero, eval_time: 14m}
      - alertname: PanelBrightnessZero
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The brightness is 0 in the opening hours. `panelctl status` says who set it."}
  - interval: 1m
    input_series:
      - {series: 'paneld_open{instance="a"}', values: '1x9 0x20'}
      # This sign opens tomorrow.
      - {series: 'paneld_open{instance="b"}', values: '0x30'}
      - {series: 'paneld_schedule_next_change_timestamp_seconds{instance="b"}', values: '86400x30'}
    alert_rule_test:
      - {alertname: PanelStaysClosed, eval_time: 14m}
      - alertname: PanelStaysClosed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The schedule does not open within 31 days. `paneld check` shows it."}
  - interval: 1m
    input_series:
      - {series: 'paneld_clock_timestamp_seconds{instance="a"}', values: '0+60x9 9000+60x20'}
      - {series: 'paneld_schedule_state{instance="a", state="closed"}', values: '1x30'}
      # This sign has no schedule.
      - {series: 'paneld_clock_timestamp_seconds{instance="b"}', values: '9000+60x30'}
    alert_rule_test:
      - {alertname: PanelClockWrong, eval_time: 14m}
      - alertname: PanelClockWrong
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The player's clock is wrong, and so are its opening hours."}
  - interval: 1m
    input_series:
      - {series: 'paneld_up{instance="a"}', values: '1x9 0x20'}
    alert_rule_test:
      - {alertname: PanelDaemonDown, eval_time: 12m}
      - alertname: PanelDaemonDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "paneld does not answer. `systemctl status paneld` says why."}
  - interval: 1m
    input_series:
      # The last change leaves the range at minute 10.
      - {series: 'paneld_clock_timestamp_seconds{instance="a"}', values: '0+60x6 360x20'}
      - {series: 'paneld_clock_timestamp_seconds{instance="b"}', values: '0+60x30'}
    alert_rule_test:
      - {alertname: PanelMetricsStale, eval_time: 14m}
      - alertname: PanelMetricsStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations: {summary: "The sign's metrics are no longer renewed, so its state is unknown."}
  - interval: 1m
    input_series:
      - {series: 'paneld_source_state{instance="a", state="ended"}', values: '0x9 1x20'}
      - {series: 'paneld_lit{instance="a"}', values: '1x30'}
      # This sign has a `fallback` section, so PanelFrozen covers it.
      - {series: 'paneld_source_state{instance="b", state="ended"}', values: '1x30'}
      - {series: 'paneld_content_state{instance="b", state="gone"}', values: '1x30'}
      - {series: 'paneld_lit{instance="b"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelContentEnded, eval_time: 14m}
      - alertname: PanelContentEnded
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, state: ended}
            exp_annotations: {summary: "The app or stream has ended, and its last frame is on screen."}
  - interval: 1m
    input_series:
      - {series: 'paneld_source_state{instance="a", state="splash"}', values: '1x30'}
      - {series: 'paneld_lit{instance="a"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelSplashOnly, eval_time: 19m}
      - alertname: PanelSplashOnly
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: a, severity: info, state: splash}
            exp_annotations: {summary: "Nothing has replaced the splash."}
  - interval: 1m
    input_series:
      - {series: 'paneld_source_state{instance="a", state="live"}', values: '1x30'}
      - {series: 'paneld_lit{instance="a"}', values: '1x30'}
      - {series: 'paneld_still_seconds{instance="a"}', values: '3030+60x30'}
      # This sign shows a poster.
      - {series: 'paneld_source_state{instance="b", state="live"}', values: '0x30'}
      - {series: 'paneld_lit{instance="b"}', values: '1x30'}
      - {series: 'paneld_still_seconds{instance="b"}', values: '9000+60x30'}
    alert_rule_test:
      - {alertname: PanelStill, eval_time: 9m}
      - alertname: PanelStill
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: info, state: live}
            exp_annotations: {summary: "The app's or stream's picture has not changed for an hour."}
  - interval: 1m
    input_series:
      - {series: 'paneld_source_state{instance="a", state="fixed"}', values: '0x9 1x20'}
      - {series: 'paneld_lit{instance="a"}', values: '1x30'}
      - {series: 'paneld_source_info{instance="a", kind="pattern", name="ramps"}', values: '1x30'}
      # This sign shows a poster.
      - {series: 'paneld_source_state{instance="b", state="fixed"}', values: '1x30'}
      - {series: 'paneld_lit{instance="b"}', values: '1x30'}
      - {series: 'paneld_source_info{instance="b", kind="image"}', values: '1x30'}
    alert_rule_test:
      - {alertname: PanelTestPattern, eval_time: 24m}
      - alertname: PanelTestPattern
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, state: fixed}
            exp_annotations: {summary: "A test pattern has been left on screen."}
  - interval: 1m
    input_series:
      - {series: 'paneld_warning{instance="a", kind="wayland"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelNoWayland, eval_time: 10m}
      - alertname: PanelNoWayland
        eval_time: 11m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, kind: wayland}
            exp_annotations: {summary: "No app can be shown. `systemctl status paneld-wayland` says why."}
  - interval: 1m
    input_series:
      - {series: 'paneld_warning{instance="a", kind="keeper"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelNoKeeper, eval_time: 14m}
      - alertname: PanelNoKeeper
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, kind: keeper}
            exp_annotations: {summary: "Nothing would power the panel down if paneld died. `panelctl status` says why."}
  - interval: 1m
    input_series:
      - {series: 'paneld_warning{instance="a", kind="suspend"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelSuspendedLit, eval_time: 9m}
      - alertname: PanelSuspendedLit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning, kind: suspend}
            exp_annotations: {summary: "The player was suspended with the panel still on."}
  - interval: 1m
    input_series:
      - {series: 'paneld_warning{instance="a", kind="display"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelDeviceStalled, eval_time: 11m}
      - alertname: PanelDeviceStalled
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: a, severity: critical, kind: display}
            exp_annotations: {summary: "The display device does not answer."}
  - interval: 1m
    input_series:
      - {series: 'paneld_faults_total{instance="a"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelFailing, eval_time: 9m}
      - alertname: PanelFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The panel or the board had a failure in the last hour. `journalctl -u paneld` says which."}
  - interval: 1m
    input_series:
      - {series: 'paneld_dropped_log_lines_total{instance="a"}', values: '0x9 1x20'}
    alert_rule_test:
      - {alertname: PanelLogDropped, eval_time: 9m}
      - alertname: PanelLogDropped
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The journal has not taken all of paneld's lines in the last hour. Its disk may be failing."}
