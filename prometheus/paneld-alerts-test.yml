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
    alert_rule_test:
      - {alertname: PanelBlack, eval_time: 14m}
      - alertname: PanelBlack
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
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
