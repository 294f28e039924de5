# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_panelctl_global_optspecs
    string join \n session system h/help V/version
end

function __fish_panelctl_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_panelctl_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_panelctl_using_subcommand
    set -l cmd (__fish_panelctl_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c panelctl -n "__fish_panelctl_needs_command" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_needs_command" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_needs_command" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_needs_command" -s V -l version -d 'Print version'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "status" -d 'Show the panel\'s state and health'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "power" -d 'Switch the panel on or off and wait until it is, or print its power state'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "brightness" -d 'Set the brightness, or print it'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "det" -d 'Print the backlight\'s DET status'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "clear-fault" -d 'Leave the fault state and try again'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "pattern" -d 'Show a test pattern'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "show" -d 'Show a PNG, JPEG, WebP, BMP, GIF or TIFF picture'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "play" -d 'Play raw video frames, and wait for their end'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "app" -d 'Give the screen back to the newest Wayland app'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "screenshot" -d 'Save what the panel shows as a PNG'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "log-level" -d 'Print or set how much the daemon logs, until it restarts'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "watch" -d 'Print each change and each fault as it happens'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "trace" -d 'Print the last power-up and power-down as measured'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "metrics" -d 'Print the status in Prometheus\'s text format'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "local-dimming" -d 'Switch local dimming on or off'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "reset-wear" -d 'Set the hour and cycle counters to zero, for a new panel'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "sleep" -d 'Power down for a suspend, or come back from one, leaving the saved state alone'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "simulate" -d 'Act on the simulated board of `paneld --simulate`'
complete -c panelctl -n "__fish_panelctl_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c panelctl -n "__fish_panelctl_using_subcommand status" -l json -d 'Print it as JSON'
complete -c panelctl -n "__fish_panelctl_using_subcommand status" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand status" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand status" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand power" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand power" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand power" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand brightness" -l fade -d 'Fade over this many milliseconds' -r
complete -c panelctl -n "__fish_panelctl_using_subcommand brightness" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand brightness" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand brightness" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand det" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand det" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand det" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand clear-fault" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand clear-fault" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand clear-fault" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand pattern" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand pattern" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand pattern" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand show" -l fit -d 'fit, fill, stretch or centre' -r
complete -c panelctl -n "__fish_panelctl_using_subcommand show" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand show" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand show" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l size -d 'The size of a frame, such as 1920x1080' -r
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l fps -d 'Frames a second, such as 25, 29.97 or 30000/1001' -r
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l format -d 'The pixel format, as FFmpeg names it' -r -f -a "bgr0\t''
rgb0\t''
x2rgb10le\t''
nv12\t''
yuv420p\t''"
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l matrix -d 'The colour matrix of YUV frames [default: bt709 above 576 lines, else bt601]' -r -f -a "bt601\t''
bt709\t''
bt2020\t''"
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l range -d 'The range of YUV frames [default: limited]' -r -f -a "limited\t''
full\t''"
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l fit -d 'fit, fill, stretch or centre' -r
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand play" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand app" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand app" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand app" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand screenshot" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand screenshot" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand screenshot" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand log-level" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand log-level" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand log-level" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand watch" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand watch" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand watch" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand trace" -l svg -d 'As a timing diagram, to FILE or standard output' -r -F
complete -c panelctl -n "__fish_panelctl_using_subcommand trace" -l vcd -d 'As a value change dump for PulseView, to FILE or standard output' -r -F
complete -c panelctl -n "__fish_panelctl_using_subcommand trace" -l json -d 'As JSON'
complete -c panelctl -n "__fish_panelctl_using_subcommand trace" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand trace" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand trace" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand metrics" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand metrics" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand metrics" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand local-dimming" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand local-dimming" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand local-dimming" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand reset-wear" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand reset-wear" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand reset-wear" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand sleep" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand sleep" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand sleep" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -f -a "det-fault" -d 'Break the backlight, or repair it'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -f -a "temperature" -d 'Set what the thermometer reads'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -f -a "light" -d 'Set what the light sensor reads; a negative figure breaks it'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -f -a "clock" -d 'Set the clock that the schedule follows'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -f -a "touch" -d 'Tap the touchscreen, in the panel\'s pixels before any rotation'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -f -a "screenshot" -d 'Save the scanout buffer as a PNG, without turning it upright'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and not __fish_seen_subcommand_from det-fault temperature light clock touch screenshot help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from det-fault" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from det-fault" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from det-fault" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from temperature" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from temperature" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from temperature" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from light" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from light" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from light" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from clock" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from clock" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from clock" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from touch" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from touch" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from touch" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from screenshot" -l session -l user -d 'Use only the session bus, where `paneld --simulate` is'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from screenshot" -l system -d 'Use only the system bus [default: the system bus, or else the session bus]'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from screenshot" -s h -l help -d 'Print help'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from help" -f -a "det-fault" -d 'Break the backlight, or repair it'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from help" -f -a "temperature" -d 'Set what the thermometer reads'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from help" -f -a "light" -d 'Set what the light sensor reads; a negative figure breaks it'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from help" -f -a "clock" -d 'Set the clock that the schedule follows'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from help" -f -a "touch" -d 'Tap the touchscreen, in the panel\'s pixels before any rotation'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from help" -f -a "screenshot" -d 'Save the scanout buffer as a PNG, without turning it upright'
complete -c panelctl -n "__fish_panelctl_using_subcommand simulate; and __fish_seen_subcommand_from help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "status" -d 'Show the panel\'s state and health'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "power" -d 'Switch the panel on or off and wait until it is, or print its power state'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "brightness" -d 'Set the brightness, or print it'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "det" -d 'Print the backlight\'s DET status'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "clear-fault" -d 'Leave the fault state and try again'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "pattern" -d 'Show a test pattern'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "show" -d 'Show a PNG, JPEG, WebP, BMP, GIF or TIFF picture'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "play" -d 'Play raw video frames, and wait for their end'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "app" -d 'Give the screen back to the newest Wayland app'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "screenshot" -d 'Save what the panel shows as a PNG'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "log-level" -d 'Print or set how much the daemon logs, until it restarts'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "watch" -d 'Print each change and each fault as it happens'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "trace" -d 'Print the last power-up and power-down as measured'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "metrics" -d 'Print the status in Prometheus\'s text format'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "local-dimming" -d 'Switch local dimming on or off'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "reset-wear" -d 'Set the hour and cycle counters to zero, for a new panel'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "sleep" -d 'Power down for a suspend, or come back from one, leaving the saved state alone'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "simulate" -d 'Act on the simulated board of `paneld --simulate`'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and not __fish_seen_subcommand_from status power brightness det clear-fault pattern show play app screenshot log-level watch trace metrics local-dimming reset-wear sleep simulate help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and __fish_seen_subcommand_from simulate" -f -a "det-fault" -d 'Break the backlight, or repair it'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and __fish_seen_subcommand_from simulate" -f -a "temperature" -d 'Set what the thermometer reads'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and __fish_seen_subcommand_from simulate" -f -a "light" -d 'Set what the light sensor reads; a negative figure breaks it'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and __fish_seen_subcommand_from simulate" -f -a "clock" -d 'Set the clock that the schedule follows'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and __fish_seen_subcommand_from simulate" -f -a "touch" -d 'Tap the touchscreen, in the panel\'s pixels before any rotation'
complete -c panelctl -n "__fish_panelctl_using_subcommand help; and __fish_seen_subcommand_from simulate" -f -a "screenshot" -d 'Save the scanout buffer as a PNG, without turning it upright'
