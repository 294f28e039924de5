# These alerts use the output of `panelctl metrics`, which paneld-metrics.timer writes each minute.
groups:
  - name: paneld
    rules:
      - alert: PanelDark
        expr: paneld_should_be_lit == 1 and paneld_lit == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: The sign is dark when it should be lit. `panelctl status` says why.
      - alert: PanelSilent
        expr: max by (instance, job) (max_over_time(paneld_lit[1d])) unless on (instance, job) paneld_lit
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: paneld, or its whole player, has stopped reporting.
      - alert: PanelFrozen
        expr: paneld_content_state{state=~"frozen|gone"} == 1 and ignoring (state) paneld_lit == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The app or stream is {{ $labels.state }}.
      - alert: PanelBlack
        expr: paneld_content_black == 1 and paneld_lit == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The panel is lit, and its whole picture is black.
      - alert: PanelBacklightFault
        expr: paneld_det_status{status="fault"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: DET reports a backlight fault.
      - alert: PanelOverheated
        expr: paneld_temperature_celsius > paneld_temperature_limit_celsius
        labels: {severity: critical}
        annotations:
          summary: The panel is above its temperature limit, and has been switched off.
      - alert: PanelHot
        expr: paneld_brightness_ceiling_ratio < 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Heat is capping the brightness.
      - alert: PanelSensorDead
        expr: paneld_warning{kind="sensor"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The thermometer or the light sensor has failed.
      - alert: PanelDatasheetLimitMissed
        expr: paneld_interval_met == 0
        labels: {severity: warning}
        annotations:
          summary: The last power-{{ $labels.sequence }} missed the datasheet's {{ $labels.symbol }}.
      - alert: PanelMaximumMissed
        expr: increase(paneld_maxima_missed_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: A maximum of the datasheet was missed in the last hour. `panelctl trace` says which.
      - alert: PanelNeedsAttention
        expr: paneld_warning{kind=~"clock|touch|fallback|config|state"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.kind }} warning stands. `panelctl status` has the cause.
