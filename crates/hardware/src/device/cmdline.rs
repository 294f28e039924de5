//! Reads the kernel's command line, for settings that sysfs shows only to root or not at all.

/// Whether the boolean argument `name` is given as off.
pub fn switches_off(name: &str) -> bool {
    is_off_in(&std::fs::read_to_string("/proc/cmdline").unwrap_or_default(), name)
}

/// As in the kernel and in systemd, the last mention counts, and `-` in a name is the same as `_`.
fn is_off_in(arguments: &str, name: &str) -> bool {
    let mut pairs = arguments.split_whitespace().filter_map(|argument| argument.split_once('='));
    let Some((_, value)) = pairs.rfind(|(key, _)| key.replace('-', "_") == name) else { return false };
    ["0", "n", "no", "f", "false", "off"].iter().any(|word| value.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_spelling_of_off_counts_and_the_last_mention_wins() {
        for (arguments, off) in [
            ("quiet a_b.c=0\n", true),
            ("a-b.c=N", true),
            ("a_b.c=1 a_b.c=off", true),
            ("a_b.c=0 a_b.c=y", false),
            ("not_a_b.c=0", false),
            ("", false),
        ] {
            assert_eq!(super::is_off_in(arguments, "a_b.c"), off, "{arguments}");
        }
    }
}
