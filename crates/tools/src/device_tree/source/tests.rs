//! Tests the parser on a board that uses each feature, on mistakes, and on randomly damaged source.

use proptest::prelude::*;

use super::UNKNOWN_CELL;
use crate::device_tree::Tree;

const BOARD: &str = r#"// A board.
/dts-v1/;
#include <dt-bindings/gpio/gpio.h>
#define WIDTH (0x200 * \
    2)
/memreserve/ 0 0x1000;
/ {
    #address-cells = <1>;
    model = "a // b /* c */ \" d"; /* over
    two lines */
    first: second: panel@0 {
        compatible = "x,y", "panel-lvds";
        mac = [00 11];
        levels = /bits/ 8 <1>;
        gpios = <&gpio 1 GPIO_ACTIVE_LOW>, <MUX(1, (2))>;
        friend = <&second>;
        doomed;
        timing { hactive = <WIDTH>; range = <010 (1 << 4 | 1) 30UL>; };
        spare { inner { }; };
    };
    SOME_MACRO(a, b)
};
#if 0
&first { compatible = "hidden"; };
#else
&first { /delete-property/ doomed; /delete-node/ spare; };
#endif
&{/panel@0/timing} { vactive = <(WIDTH - 256)>; };
&elsewhere { status = "okay"; };
"#;

#[test]
fn a_board_is_read_without_the_kernel_around_it() {
    let tree = Tree::from_source(BOARD, None).unwrap();
    let panel = tree.enabled_nodes("panel-lvds").next().unwrap();
    let timing = panel.child("timing").unwrap();
    assert_eq!(
        [timing.cells("hactive"), timing.cells("vactive"), timing.cells("range")],
        [vec![1024], vec![768], vec![8, 17, 30]]
    );
    assert_eq!(panel.cells("gpios")[1..], [1, UNKNOWN_CELL, UNKNOWN_CELL]);
    assert_eq!(panel.referenced_node("friend").unwrap().path(), "/panel@0");
    assert!(!panel.has("doomed") && panel.child("spare").is_none());
    let names: Vec<_> = tree.nodes().map(|node| node.name()).collect();
    assert_eq!(names, ["", "panel@0", "timing", "elsewhere"]);
    assert!(tree.nodes().next().unwrap().string("model").unwrap().starts_with("a // b /* c */"));
}

#[test]
fn only_the_first_branch_whose_condition_is_met_is_read() {
    for (first, second, expected) in [
        ("if 1", "elif 1", "a"),
        ("if 0", "elif 1", "b"),
        ("if 0", "elif 0", "c"),
        ("ifdef OTHER", "elif defined(OTHER) || defined SIZE", "b"),
        ("ifndef SIZE", "elif !defined(SIZE)", "c"),
        ("if SIZE == 7", "elif SIZE >= 10 && SIZE < 1 << 4", "b"),
        ("if OTHER", "elifdef OTHER", "c"),
        ("if IS_ENABLED(OTHER)", "elif 1", "a"),
    ] {
        let nested = "#if 0\n#if 0\n#elif 1\nd;\n#else\ne;\n#endif\n#endif";
        let text = format!("#define SIZE 10\n#{first}\na;\n#{second}\nb;\n#else\nc;\n#endif\n{nested}");
        let tree = Tree::from_source(&text, None).unwrap();
        let root = tree.nodes().next().unwrap();
        let read = Vec::from_iter(["a", "b", "c", "d", "e"].into_iter().filter(|name| root.has(name)));
        assert_eq!(read, [expected], "{first}, {second}");
    }
}

#[test]
fn a_mistake_is_named_with_its_file_and_line() {
    let folder = tempfile::tempdir().unwrap();
    let error = |text: &str| Tree::from_source(text, Some(folder.path())).err().unwrap().to_string();
    std::fs::write(folder.path().join("part.dtsi"), "/* one\ntwo */\na { b = <1>\nc; };").unwrap();
    assert_eq!(error("\n#include \"part.dtsi\""), "line 4 of part.dtsi: expected \";\", but found \"c;\"");
    assert_eq!(error("a {\nb = <1"), "line 2: expected a value, but found the end");
    std::fs::write(folder.path().join("self.dtsi"), "#include \"self.dtsi\"").unwrap();
    assert!(error("#include \"self.dtsi\"").contains("16 levels"));
    assert!(error(&"a {".repeat(100_000)).contains("32 levels"));
    assert!(error(&"/ {".repeat(100_000)).contains("64 levels"));
}

#[test]
fn macros_that_never_end_have_no_value() {
    let doubling: String =
        (1..15).map(|n| format!("#define M{n} M{0}{1}\n", n - 1, format!(" + M{}", n - 1).repeat(9))).collect();
    let text = format!(
        "#define M0 1\n#define LOOP LOOP\n{doubling}a = <M2 LOOP {}1{} M14>;",
        "(".repeat(9999),
        ")".repeat(9999)
    );
    let tree = Tree::from_source(&text, None).unwrap();
    assert_eq!(tree.nodes().next().unwrap().cells("a"), [100, UNKNOWN_CELL, UNKNOWN_CELL, UNKNOWN_CELL]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_source_is_refused_by_line_or_has_sound_nodes(damage in prop::collection::vec(
        (any::<prop::sample::Index>(), 0..20usize, prop::sample::select(vec!["", "{", "};", "&", "/", "\"", "'", "(", ")", "<", "\\", "é", "\n#else\n", "\n#endif\n", "/*", "/delete-node/ &first;", "&{/};", "/delete-node/ &{/};", ":"])),
        1..5,
    )) {
        let mut text: Vec<char> = BOARD.chars().collect();
        for (at, length, insert) in damage {
            let at = at.index(text.len());
            text.splice(at..text.len().min(at + length), insert.chars());
        }
        match Tree::from_source(&String::from_iter(text), None) {
            Ok(tree) => prop_assert!(tree.nodes().all(|node| node.self_and_ancestors().last().unwrap().index == 0)),
            Err(error) => prop_assert!(error.to_string().starts_with("line "), "{error}"),
        }
    }
}
