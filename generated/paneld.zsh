#compdef paneld

autoload -U is-at-least

_paneld() {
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
'--config=[The configuration \[default\: /etc/paneld/paneld.json\]]:FILE:_files' \
'(--config)--panel=[The panel to simulate, in place of a configuration \[default\: P650HVN05.1\]]:NAME:_default' \
'--simulate[Run on a simulated board, on the session bus]' \
'-h[Print help]' \
'--help[Print help]' \
'-V[Print version]' \
'--version[Print version]' \
":: :_paneld_commands" \
"*::: :->paneld" \
&& ret=0
    case $state in
    (paneld)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:paneld-command-$line[1]:"
        case $line[1] in
            (demo)
_arguments "${_arguments_options[@]}" : \
'--panel=[A built-in panel or a profile'\''s path \[default\: P650HVN05.1\]]:NAME:_default' \
'--out=[Where to save the picture and the timing diagram \[default\: the current folder\]]:FOLDER:_files' \
'--config=[The configuration \[default\: /etc/paneld/paneld.json\]]:FILE:_files' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(check)
_arguments "${_arguments_options[@]}" : \
'--config=[The configuration \[default\: /etc/paneld/paneld.json\]]:FILE:_files' \
'-q[Print only errors]' \
'--quiet[Print only errors]' \
'-h[Print help]' \
'--help[Print help]' \
'::file -- A profile, or the configuration as an alternative to --config:_files' \
&& ret=0
;;
(doctor)
_arguments "${_arguments_options[@]}" : \
'--device-tree=[The device tree, as a folder or a blob]:PATH:_files' \
'--config=[The configuration \[default\: /etc/paneld/paneld.json\]]:FILE:_files' \
'--json[Print the findings as JSON]' \
'-h[Print help]' \
'--help[Print help]' \
&& ret=0
;;
(dts)
_arguments "${_arguments_options[@]}" : \
'--transmitter=[Also print what this transmitter needs, and join the two]:NAME:(sn65dsi83 sn65dsi84 lvds-encoder imx6 imx8mp imx93 rcar rcar-single rk3288 rk356x allwinner stm32mp1 am62)' \
'(--transmitter)--device-tree=[The same, for the transmitter in this device tree\: a folder or a blob]:PATH:_files' \
'--config=[The configuration \[default\: /etc/paneld/paneld.json\]]:FILE:_files' \
'-h[Print help]' \
'--help[Print help]' \
'::panel -- A built-in panel or a profile'\''s path \[default\: the configuration'\''s\]:_default' \
&& ret=0
;;
(profile)
_arguments "${_arguments_options[@]}" : \
'--format=[Print it in this format \[default\: a built-in one'\''s own, else 2\]]:FORMAT:(2)' \
'()--import=[Make it from a device tree'\''s source, blob or folder, or from an EDID]:FILE:_files' \
'()--panel=[Which of the file'\''s panels to import, by its number in the list or by its name]:WHICH:_default' \
'--config=[The configuration \[default\: /etc/paneld/paneld.json\]]:FILE:_files' \
'-h[Print help]' \
'--help[Print help]' \
'::name -- A built-in panel, such as P650HVN05.1 or B116XW03, or a profile'\''s path:_default' \
&& ret=0
;;
(help)
_arguments "${_arguments_options[@]}" : \
":: :_paneld__subcmd__help_commands" \
"*::: :->help" \
&& ret=0

    case $state in
    (help)
        words=($line[1] "${words[@]}")
        (( CURRENT += 1 ))
        curcontext="${curcontext%:*:*}:paneld-help-command-$line[1]:"
        case $line[1] in
            (demo)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(check)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(doctor)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(dts)
_arguments "${_arguments_options[@]}" : \
&& ret=0
;;
(profile)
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
}

(( $+functions[_paneld_commands] )) ||
_paneld_commands() {
    local commands; commands=(
'demo:Run a simulated panel through power, a fade and a fault, and measure each interval' \
'check:Check a configuration or a profile and explain it, without touching hardware' \
'doctor:Examine the board against the configuration, without moving any line' \
'dts:Print the device tree nodes for a panel and its transmitter' \
'profile:Print a profile\: a built-in one, any in format 2, or one made from a device tree or an EDID' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'paneld commands' commands "$@"
}
(( $+functions[_paneld__subcmd__check_commands] )) ||
_paneld__subcmd__check_commands() {
    local commands; commands=()
    _describe -t commands 'paneld check commands' commands "$@"
}
(( $+functions[_paneld__subcmd__demo_commands] )) ||
_paneld__subcmd__demo_commands() {
    local commands; commands=()
    _describe -t commands 'paneld demo commands' commands "$@"
}
(( $+functions[_paneld__subcmd__doctor_commands] )) ||
_paneld__subcmd__doctor_commands() {
    local commands; commands=()
    _describe -t commands 'paneld doctor commands' commands "$@"
}
(( $+functions[_paneld__subcmd__dts_commands] )) ||
_paneld__subcmd__dts_commands() {
    local commands; commands=()
    _describe -t commands 'paneld dts commands' commands "$@"
}
(( $+functions[_paneld__subcmd__help_commands] )) ||
_paneld__subcmd__help_commands() {
    local commands; commands=(
'demo:Run a simulated panel through power, a fade and a fault, and measure each interval' \
'check:Check a configuration or a profile and explain it, without touching hardware' \
'doctor:Examine the board against the configuration, without moving any line' \
'dts:Print the device tree nodes for a panel and its transmitter' \
'profile:Print a profile\: a built-in one, any in format 2, or one made from a device tree or an EDID' \
'help:Print this message or the help of the given subcommand(s)' \
    )
    _describe -t commands 'paneld help commands' commands "$@"
}
(( $+functions[_paneld__subcmd__help__subcmd__check_commands] )) ||
_paneld__subcmd__help__subcmd__check_commands() {
    local commands; commands=()
    _describe -t commands 'paneld help check commands' commands "$@"
}
(( $+functions[_paneld__subcmd__help__subcmd__demo_commands] )) ||
_paneld__subcmd__help__subcmd__demo_commands() {
    local commands; commands=()
    _describe -t commands 'paneld help demo commands' commands "$@"
}
(( $+functions[_paneld__subcmd__help__subcmd__doctor_commands] )) ||
_paneld__subcmd__help__subcmd__doctor_commands() {
    local commands; commands=()
    _describe -t commands 'paneld help doctor commands' commands "$@"
}
(( $+functions[_paneld__subcmd__help__subcmd__dts_commands] )) ||
_paneld__subcmd__help__subcmd__dts_commands() {
    local commands; commands=()
    _describe -t commands 'paneld help dts commands' commands "$@"
}
(( $+functions[_paneld__subcmd__help__subcmd__help_commands] )) ||
_paneld__subcmd__help__subcmd__help_commands() {
    local commands; commands=()
    _describe -t commands 'paneld help help commands' commands "$@"
}
(( $+functions[_paneld__subcmd__help__subcmd__profile_commands] )) ||
_paneld__subcmd__help__subcmd__profile_commands() {
    local commands; commands=()
    _describe -t commands 'paneld help profile commands' commands "$@"
}
(( $+functions[_paneld__subcmd__profile_commands] )) ||
_paneld__subcmd__profile_commands() {
    local commands; commands=()
    _describe -t commands 'paneld profile commands' commands "$@"
}

if [ "$funcstack[1]" = "_paneld" ]; then
    _paneld "$@"
else
    compdef _paneld paneld
fi
