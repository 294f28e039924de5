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
      - alert: PanelSwitchedOff
        expr: paneld_open == 1 and paneld_should_be_lit == 0 and paneld_brightness_ratio > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A request keeps the sign off in its opening hours. `panelctl status` says whose.
      - alert: PanelBrightnessZero
        expr: paneld_open == 1 and paneld_brightness_ratio == 0 and paneld_lit == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The brightness is 0 in the opening hours. `panelctl status` says who set it.
      - alert: PanelStaysClosed
        expr: paneld_open == 0 unless paneld_schedule_next_change_timestamp_seconds - time() < 31 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The schedule does not open within 31 days. `paneld check` shows it.
      - alert: PanelClockWrong
        expr: abs(paneld_clock_timestamp_seconds - time()) > 900 and ignoring (state) paneld_schedule_state
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The player's clock is wrong, and so are its opening hours.
      - alert: PanelDaemonDown
        expr: paneld_up == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: paneld does not answer. `systemctl status paneld` says why.
      - alert: PanelMetricsStale
        expr: changes(paneld_clock_timestamp_seconds[270s]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The sign's metrics are no longer renewed, so its state is unknown.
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
        expr: (paneld_content_black or paneld_source_black) == 1 and paneld_lit == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The panel is lit, and its whole picture is black.
      - alert: PanelContentEnded
        expr: >
          paneld_source_state{state="ended"} == 1 and ignoring (state) paneld_lit == 1
          unless ignoring (state) paneld_content_state
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The app or stream has ended, and its last frame is on screen.
      - alert: PanelSplashOnly
        expr: >
          paneld_source_state{state="splash"} == 1 and ignoring (state) paneld_lit == 1
          unless ignoring (state) paneld_content_state
        for: 10m
        labels: {severity: info}
        annotations:
          summary: Nothing has replaced the splash.
      - alert: PanelStill
        expr: >
          paneld_source_state{state="live"} == 1 and ignoring (state) paneld_lit == 1
          and ignoring (state) paneld_still_seconds > 3600
        labels: {severity: info}
        annotations:
          summary: The app's or stream's picture has not changed for an hour.
      - alert: PanelTestPattern
        expr: >
          paneld_source_state{state="fixed"} == 1 and ignoring (state) paneld_lit == 1
          and ignoring (state, kind, name) paneld_source_info{kind="pattern"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A test pattern has been left on screen.
      - alert: PanelNoWayland
        expr: paneld_warning{kind="wayland"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No app can be shown. `systemctl status paneld-wayland` says why.
      - alert: PanelDeviceStalled
        expr: paneld_warning{kind=~"gpio|dimming|display"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.kind }} device does not answer.
      - alert: PanelFailing
        expr: increase(paneld_faults_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: The panel or the board had a failure in the last hour. `journalctl -u paneld` says which.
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
      - alert: PanelNoKeeper
        expr: paneld_warning{kind="keeper"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Nothing would power the panel down if paneld died. `panelctl status` says why.
      - alert: PanelSuspendedLit
        expr: paneld_warning{kind="suspend"} == 1
        labels: {severity: warning}
        annotations:
          summary: The player was suspended with the panel still on.
      - alert: PanelLogDropped
        expr: increase(paneld_dropped_log_lines_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: The journal has not taken all of paneld's lines in the last hour. Its disk may be failing.
      - alert: PanelNeedsAttention
        expr: paneld_warning{kind=~"clock|touch|fallback|content|config|state"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A {{ $labels.kind }} warning stands. `panelctl status` has the cause.
