#compdef panelctl

autoload -U is-at-least

_panelctl() {
    typeset -A opt_args
    typeset -a _arguments_options
    local ret=1

    if is-at-least 5.2; then
        _arguments_options=(-s -S -C)
    else
        _arguments_options=(-s -C)
    fi

    local context curcontext="$curcontext" state line
    _arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
'-V[Print version]' \
'--version[Print version]' \
":: :_panelctl_commands" \
"*::: :->panelctl" \
&& ret=0
    case $state in
    (panelctl)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:panelctl-command-$line[1]:"
        case $line[1] in
            (status)
_arguments "${_arguments_options[@]}" : \
'--json[Print it as JSON]' \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(power)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
'::state:(off on)' \
&& ret=0
;;
(brightness)
_arguments "${_arguments_options[@]}" : \
'--fade=[Fade over this many milliseconds]:MS:_default' \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
'::level -- 0 to 100, or +N or -N:_default' \
&& ret=0
;;
(det)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(clear-fault)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(pattern)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':name:(black white red green blue color-bars moving-bar motion h-stripes ramps nine-points dot-inversion border lvds-check)' \
&& ret=0
;;
(show)
_arguments "${_arguments_options[@]}" : \
'--fit=[fit, fill, stretch or centre]:FIT:_default' \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':file -- The picture, or - for standard input:_files' \
&& ret=0
;;
(play)
_arguments "${_arguments_options[@]}" : \
'--size=[The size of a frame, such as 1920x1080]:WxH:_default' \
'--fps=[Frames a second, such as 25, 29.97 or 30000/1001]:FPS:_default' \
'--format=[The pixel format, as FFmpeg names it]:FORMAT:(bgr0 rgb0 x2rgb10le nv12 yuv420p)' \
'--matrix=[The colour matrix of YUV frames \[default\: bt709 above 576 lines, else bt601\]]:MATRIX:(bt601 bt709 bt2020)' \
'--range=[The range of YUV frames \[default\: limited\]]:RANGE:(limited full)' \
'--fit=[fit, fill, stretch or centre]:FIT:_default' \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
'::file -- The frames \[default\: standard input\]:_files' \
&& ret=0
;;
(app)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(screenshot)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':file -- The file, or - for standard output:_files' \
&& ret=0
;;
(log-level)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
'::level -- debug adds each decision and edge, and trace each job and frame:(err warning info debug trace)' \
&& ret=0
;;
(watch)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(trace)
_arguments "${_arguments_options[@]}" : \
'--svg=[As a timing diagram, to FILE or standard output]::FILE:_files' \
'--vcd=[As a value change dump for PulseView, to FILE or standard output]::FILE:_files' \
'--json[As JSON]' \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(metrics)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(local-dimming)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':state:(off on)' \
&& ret=0
;;
(reset-wear)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(sleep)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':state:(off on)' \
&& ret=0
;;
(simulate)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
":: :_panelctl__subcmd__simulate_commands" \
"*::: :->simulate" \
&& ret=0

    case $state in
    (simulate)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:panelctl-simulate-command-$line[1]:"
        case $line[1] in
            (det-fault)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':state:(off on)' \
&& ret=0
;;
(temperature)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':celsius:_default' \
&& ret=0
;;
(light)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':lux:_default' \
&& ret=0
;;
(clock)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':time -- A local time, such as 2027-12-24T21\:59:_default' \
&& ret=0
;;
(touch)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':x:_default' \
':y:_default' \
&& ret=0
;;
(screenshot)
_arguments "${_arguments_options[@]}" : \
'--session[Use only the session bus, where \`paneld --simulate\` is]' \
'--user[Use only the session bus, where \`paneld --simulate\` is]' \
'(--session)--system[Use only the system bus \[default\: the system bus, or else the session bus\]]' \
'-h[Print help]' \
'--help[Print help]' \
':file:_files' \
&& ret=0
;;
(help)
_arguments "${_arguments_options[@]}" : \
":: :_panelctl__subcmd__simulate__subcmd__help_commands" \
"*::: :->help" \
&& ret=0

    case $state in
    (help)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:panelctl-simulate-help-command-$line[1]:"
        case $line[1] in
            (det-fault)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(temperature)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(light)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(clock)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(touch)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(screenshot)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(help)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
        esac
    ;;
esac
;;
        esac
    ;;
esac
;;
(help)
_arguments "${_arguments_options[@]}" : \
":: :_panelctl__subcmd__help_commands" \
"*::: :->help" \
&& ret=0

    case $state in
    (help)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:panelctl-help-command-$line[1]:"
        case $line[1] in
            (status)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(power)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(brightness)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(det)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(clear-fault)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(pattern)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(show)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(play)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(app)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(screenshot)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(log-level)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(watch)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(trace)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(metrics)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(local-dimming)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(reset-wear)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(sleep)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(simulate)
_arguments "${_arguments_options[@]}" : \
":: :_panelctl__subcmd__help__subcmd__simulate_commands" \
"*::: :->simulate" \
&& ret=0

    case $state in
    (simulate)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:panelctl-help-simulate-command-$line[1]:"
        case $line[1] in
            (det-fault)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(temperature)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(light)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(clock)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(touch)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(screenshot)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
        esac
    ;;
esac
;;
(help)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
        esac
    ;;
esac
;;
        esac
    ;;
esac
}

(( $+functions[_panelctl_commands] )) ||
_panelctl_commands() {
    local commands; commands=(
'status:Show the panel'\''s state and health' \
'power:Switch the panel on or off and wait until it is, or print its power state' \
'brightness:Set the brightness, or print it' \
'det:Print the backlight'\''s DET status' \
'clear-fault:Leave the fault state and try again' \
'pattern:Show a test pattern' \
'show:Show a PNG, JPEG, WebP, BMP, GIF or TIFF picture' \
'play:Play raw video frames, and wait for their end' \
'app:Give the screen back to the newest Wayland app' \
'screenshot:Save what the panel shows as a PNG' \
'log-level:Print or set how much the daemon logs, until it restarts' \
'watch:Print each change and each fault as it happens' \
'trace:Print the last power-up and power-down as measured' \
'metrics:Print the status in Prometheus'\''s text format' \
'local-dimming:Switch local dimming on or off' \
'reset-wear:Set the hour and cycle counters to zero, for a new panel' \
'sleep:Power down for a suspend, or come back from one, leaving the saved state alone' \
'simulate:Act on the simulated board of \`paneld --simulate\`' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'panelctl commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__app_commands] )) ||
_panelctl__subcmd__app_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl app commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__brightness_commands] )) ||
_panelctl__subcmd__brightness_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl brightness commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__clear-fault_commands] )) ||
_panelctl__subcmd__clear-fault_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl clear-fault commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__det_commands] )) ||
_panelctl__subcmd__det_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl det commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help_commands] )) ||
_panelctl__subcmd__help_commands() {
    local commands; commands=(
'status:Show the panel'\''s state and health' \
'power:Switch the panel on or off and wait until it is, or print its power state' \
'brightness:Set the brightness, or print it' \
'det:Print the backlight'\''s DET status' \
'clear-fault:Leave the fault state and try again' \
'pattern:Show a test pattern' \
'show:Show a PNG, JPEG, WebP, BMP, GIF or TIFF picture' \
'play:Play raw video frames, and wait for their end' \
'app:Give the screen back to the newest Wayland app' \
'screenshot:Save what the panel shows as a PNG' \
'log-level:Print or set how much the daemon logs, until it restarts' \
'watch:Print each change and each fault as it happens' \
'trace:Print the last power-up and power-down as measured' \
'metrics:Print the status in Prometheus'\''s text format' \
'local-dimming:Switch local dimming on or off' \
'reset-wear:Set the hour and cycle counters to zero, for a new panel' \
'sleep:Power down for a suspend, or come back from one, leaving the saved state alone' \
'simulate:Act on the simulated board of \`paneld --simulate\`' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'panelctl help commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__app_commands] )) ||
_panelctl__subcmd__help__subcmd__app_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help app commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__brightness_commands] )) ||
_panelctl__subcmd__help__subcmd__brightness_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help brightness commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__clear-fault_commands] )) ||
_panelctl__subcmd__help__subcmd__clear-fault_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help clear-fault commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__det_commands] )) ||
_panelctl__subcmd__help__subcmd__det_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help det commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__help_commands] )) ||
_panelctl__subcmd__help__subcmd__help_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help help commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__local-dimming_commands] )) ||
_panelctl__subcmd__help__subcmd__local-dimming_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help local-dimming commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__log-level_commands] )) ||
_panelctl__subcmd__help__subcmd__log-level_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help log-level commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__metrics_commands] )) ||
_panelctl__subcmd__help__subcmd__metrics_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help metrics commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__pattern_commands] )) ||
_panelctl__subcmd__help__subcmd__pattern_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help pattern commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__play_commands] )) ||
_panelctl__subcmd__help__subcmd__play_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help play commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__power_commands] )) ||
_panelctl__subcmd__help__subcmd__power_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help power commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__reset-wear_commands] )) ||
_panelctl__subcmd__help__subcmd__reset-wear_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help reset-wear commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__screenshot_commands] )) ||
_panelctl__subcmd__help__subcmd__screenshot_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help screenshot commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__show_commands] )) ||
_panelctl__subcmd__help__subcmd__show_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help show commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__simulate_commands] )) ||
_panelctl__subcmd__help__subcmd__simulate_commands() {
    local commands; commands=(
'det-fault:Break the backlight, or repair it' \
'temperature:Set what the thermometer reads' \
'light:Set what the light sensor reads; a negative figure breaks it' \
'clock:Set the clock that the schedule follows' \
'touch:Tap the touchscreen, in the panel'\''s pixels before any rotation' \
'screenshot:Save the scanout buffer as a PNG, without turning it upright' \
    )
    _describe -t commands 'panelctl help simulate commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__simulate__subcmd__clock_commands] )) ||
_panelctl__subcmd__help__subcmd__simulate__subcmd__clock_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help simulate clock commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__simulate__subcmd__det-fault_commands] )) ||
_panelctl__subcmd__help__subcmd__simulate__subcmd__det-fault_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help simulate det-fault commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__simulate__subcmd__light_commands] )) ||
_panelctl__subcmd__help__subcmd__simulate__subcmd__light_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help simulate light commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__simulate__subcmd__screenshot_commands] )) ||
_panelctl__subcmd__help__subcmd__simulate__subcmd__screenshot_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help simulate screenshot commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__simulate__subcmd__temperature_commands] )) ||
_panelctl__subcmd__help__subcmd__simulate__subcmd__temperature_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help simulate temperature commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__simulate__subcmd__touch_commands] )) ||
_panelctl__subcmd__help__subcmd__simulate__subcmd__touch_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help simulate touch commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__sleep_commands] )) ||
_panelctl__subcmd__help__subcmd__sleep_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help sleep commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__status_commands] )) ||
_panelctl__subcmd__help__subcmd__status_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help status commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__trace_commands] )) ||
_panelctl__subcmd__help__subcmd__trace_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help trace commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__help__subcmd__watch_commands] )) ||
_panelctl__subcmd__help__subcmd__watch_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl help watch commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__local-dimming_commands] )) ||
_panelctl__subcmd__local-dimming_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl local-dimming commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__log-level_commands] )) ||
_panelctl__subcmd__log-level_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl log-level commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__metrics_commands] )) ||
_panelctl__subcmd__metrics_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl metrics commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__pattern_commands] )) ||
_panelctl__subcmd__pattern_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl pattern commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__play_commands] )) ||
_panelctl__subcmd__play_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl play commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__power_commands] )) ||
_panelctl__subcmd__power_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl power commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__reset-wear_commands] )) ||
_panelctl__subcmd__reset-wear_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl reset-wear commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__screenshot_commands] )) ||
_panelctl__subcmd__screenshot_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl screenshot commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__show_commands] )) ||
_panelctl__subcmd__show_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl show commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate_commands] )) ||
_panelctl__subcmd__simulate_commands() {
    local commands; commands=(
'det-fault:Break the backlight, or repair it' \
'temperature:Set what the thermometer reads' \
'light:Set what the light sensor reads; a negative figure breaks it' \
'clock:Set the clock that the schedule follows' \
'touch:Tap the touchscreen, in the panel'\''s pixels before any rotation' \
'screenshot:Save the scanout buffer as a PNG, without turning it upright' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'panelctl simulate commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__clock_commands] )) ||
_panelctl__subcmd__simulate__subcmd__clock_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate clock commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__det-fault_commands] )) ||
_panelctl__subcmd__simulate__subcmd__det-fault_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate det-fault commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help_commands() {
    local commands; commands=(
'det-fault:Break the backlight, or repair it' \
'temperature:Set what the thermometer reads' \
'light:Set what the light sensor reads; a negative figure breaks it' \
'clock:Set the clock that the schedule follows' \
'touch:Tap the touchscreen, in the panel'\''s pixels before any rotation' \
'screenshot:Save the scanout buffer as a PNG, without turning it upright' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'panelctl simulate help commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help__subcmd__clock_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help__subcmd__clock_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate help clock commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help__subcmd__det-fault_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help__subcmd__det-fault_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate help det-fault commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help__subcmd__help_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help__subcmd__help_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate help help commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help__subcmd__light_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help__subcmd__light_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate help light commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help__subcmd__screenshot_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help__subcmd__screenshot_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate help screenshot commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help__subcmd__temperature_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help__subcmd__temperature_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate help temperature commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__help__subcmd__touch_commands] )) ||
_panelctl__subcmd__simulate__subcmd__help__subcmd__touch_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate help touch commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__light_commands] )) ||
_panelctl__subcmd__simulate__subcmd__light_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate light commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__screenshot_commands] )) ||
_panelctl__subcmd__simulate__subcmd__screenshot_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate screenshot commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__temperature_commands] )) ||
_panelctl__subcmd__simulate__subcmd__temperature_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate temperature commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__simulate__subcmd__touch_commands] )) ||
_panelctl__subcmd__simulate__subcmd__touch_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl simulate touch commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__sleep_commands] )) ||
_panelctl__subcmd__sleep_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl sleep commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__status_commands] )) ||
_panelctl__subcmd__status_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl status commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__trace_commands] )) ||
_panelctl__subcmd__trace_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl trace commands' commands "$@"
}
(( $+functions[_panelctl__subcmd__watch_commands] )) ||
_panelctl__subcmd__watch_commands() {
    local commands; commands=()
    _describe -t commands 'panelctl watch commands' commands "$@"
}

if [ "$funcstack[1]" = "_panelctl" ]; then
    _panelctl "$@"
else
    compdef _panelctl panelctl
fi
