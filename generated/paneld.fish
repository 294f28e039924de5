# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_paneld_global_optspecs
    string join \n config= simulate panel= h/help V/version
end

function __fish_paneld_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_paneld_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_paneld_using_subcommand
    set -l cmd (__fish_paneld_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c paneld -n "__fish_paneld_needs_command" -l config -d 'The configuration [default: /etc/paneld/paneld.json]' -r -F
complete -c paneld -n "__fish_paneld_needs_command" -l panel -d 'The panel to simulate, in place of a configuration [default: P650HVN05.1]' -r
complete -c paneld -n "__fish_paneld_needs_command" -l simulate -d 'Run on a simulated board, on the session bus'
complete -c paneld -n "__fish_paneld_needs_command" -s h -l help -d 'Print help'
complete -c paneld -n "__fish_paneld_needs_command" -s V -l version -d 'Print version'
complete -c paneld -n "__fish_paneld_needs_command" -f -a "demo" -d 'Run a simulated panel through power, a fade and a fault, and measure each interval'
complete -c paneld -n "__fish_paneld_needs_command" -f -a "check" -d 'Check a configuration or a profile and explain it, without touching hardware'
complete -c paneld -n "__fish_paneld_needs_command" -f -a "doctor" -d 'Examine the board against the configuration, without moving any line'
complete -c paneld -n "__fish_paneld_needs_command" -f -a "dts" -d 'Print the device tree nodes for a panel and its transmitter'
complete -c paneld -n "__fish_paneld_needs_command" -f -a "profile" -d 'Print a profile: a built-in one, any in format 2, or one made from a device tree or an EDID'
complete -c paneld -n "__fish_paneld_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c paneld -n "__fish_paneld_using_subcommand demo" -l panel -d 'A built-in panel or a profile\'s path [default: P650HVN05.1]' -r
complete -c paneld -n "__fish_paneld_using_subcommand demo" -l out -d 'Where to save the picture and the timing diagram [default: the current folder]' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand demo" -l config -d 'The configuration [default: /etc/paneld/paneld.json]' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand demo" -s h -l help -d 'Print help'
complete -c paneld -n "__fish_paneld_using_subcommand check" -l config -d 'The configuration [default: /etc/paneld/paneld.json]' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand check" -s q -l quiet -d 'Print only errors'
complete -c paneld -n "__fish_paneld_using_subcommand check" -s h -l help -d 'Print help'
complete -c paneld -n "__fish_paneld_using_subcommand doctor" -l device-tree -d 'The device tree, as a folder or a blob' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand doctor" -l config -d 'The configuration [default: /etc/paneld/paneld.json]' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand doctor" -l json -d 'Print the findings as JSON'
complete -c paneld -n "__fish_paneld_using_subcommand doctor" -s h -l help -d 'Print help'
complete -c paneld -n "__fish_paneld_using_subcommand dts" -l transmitter -d 'Also print what this transmitter needs, and join the two' -r -f -a "sn65dsi83\t''
sn65dsi84\t''
lvds-encoder\t''
imx6\t''
imx8mp\t''
imx93\t''
rcar\t''
rcar-single\t''
rk3288\t''
rk356x\t''
allwinner\t''
stm32mp1\t''
am62\t''"
complete -c paneld -n "__fish_paneld_using_subcommand dts" -l device-tree -d 'The same, for the transmitter in this device tree: a folder or a blob' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand dts" -l config -d 'The configuration [default: /etc/paneld/paneld.json]' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand dts" -s h -l help -d 'Print help'
complete -c paneld -n "__fish_paneld_using_subcommand profile" -l format -d 'Print it in this format [default: a built-in one\'s own, else 2]' -r -f -a "2\t''"
complete -c paneld -n "__fish_paneld_using_subcommand profile" -l import -d 'Make it from a device tree\'s source, blob or folder, or from an EDID' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand profile" -l panel -d 'Which of the file\'s panels to import, by its number in the list or by its name' -r
complete -c paneld -n "__fish_paneld_using_subcommand profile" -l config -d 'The configuration [default: /etc/paneld/paneld.json]' -r -F
complete -c paneld -n "__fish_paneld_using_subcommand profile" -s h -l help -d 'Print help'
complete -c paneld -n "__fish_paneld_using_subcommand help; and not __fish_seen_subcommand_from demo check doctor dts profile help" -f -a "demo" -d 'Run a simulated panel through power, a fade and a fault, and measure each interval'
complete -c paneld -n "__fish_paneld_using_subcommand help; and not __fish_seen_subcommand_from demo check doctor dts profile help" -f -a "check" -d 'Check a configuration or a profile and explain it, without touching hardware'
complete -c paneld -n "__fish_paneld_using_subcommand help; and not __fish_seen_subcommand_from demo check doctor dts profile help" -f -a "doctor" -d 'Examine the board against the configuration, without moving any line'
complete -c paneld -n "__fish_paneld_using_subcommand help; and not __fish_seen_subcommand_from demo check doctor dts profile help" -f -a "dts" -d 'Print the device tree nodes for a panel and its transmitter'
complete -c paneld -n "__fish_paneld_using_subcommand help; and not __fish_seen_subcommand_from demo check doctor dts profile help" -f -a "profile" -d 'Print a profile: a built-in one, any in format 2, or one made from a device tree or an EDID'
complete -c paneld -n "__fish_paneld_using_subcommand help; and not __fish_seen_subcommand_from demo check doctor dts profile help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
