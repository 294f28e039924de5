//! The checkpoint's file, as it is after a crash or as another release leaves it.

use super::*;

/// Opens the same file as the next process would.
fn reopened(checkpoint: &Checkpoint) -> Checkpoint {
    Checkpoint::open(checkpoint.0.try_clone().unwrap()).unwrap()
}

#[test]
fn the_next_process_reads_the_last_text_that_was_written_completely() {
    let checkpoint = Checkpoint::create(&[]).unwrap();
    for section in Section::ALL {
        assert_eq!(checkpoint.read(section), None);
        assert!(!checkpoint.has(section));
        for text in ["a long first text", "second", "third"] {
            checkpoint.write(section, text.as_bytes()).unwrap();
            let spare = section.copy_offset(checkpoint.current_copy(section).unwrap() ^ 1);
            checkpoint.0.write_all_at(b"\x20\0\0\0a torn fourth te", spare).unwrap();
            assert_eq!(reopened(&checkpoint).read(section).unwrap(), text.as_bytes());
            assert!(checkpoint.has(section));
        }
    }
}

#[test]
fn full_sections_do_not_overlap_and_a_longer_text_leaves_the_earlier_one() {
    let checkpoint = Checkpoint::create(&[7; LINE_SLOTS]).unwrap();
    let full = |section: Section| vec![section as u8 + 1; section.copy_size() as usize - LENGTH_BYTES];
    for section in [Section::ALL, Section::ALL].concat() {
        checkpoint.write(section, &full(section)).unwrap();
    }
    for section in Section::ALL {
        assert!(checkpoint.write(section, &[full(section), vec![0]].concat()).is_err());
        assert!(checkpoint.read(section) == Some(full(section)), "{section:?}");
    }
    assert!(checkpoint.set_level(LINE_SLOTS, 0).is_err());
    assert_eq!(reopened(&checkpoint).level(LINE_SLOTS - 1).unwrap(), 7);
}

#[test]
fn another_version_keeps_its_line_levels_and_none_of_its_sections_is_believed() {
    let checkpoint = Checkpoint::create(&[3, 2]).unwrap();
    for section in Section::ALL {
        checkpoint.write(section, b"{}").unwrap();
    }
    checkpoint.0.write_all_at(b"paneld\0\x02", SIGNATURE_OFFSET).unwrap();
    let opened = reopened(&checkpoint);
    assert_eq!([0, 1, 2].map(|slot| opened.level(slot).unwrap()), [3, 2, 0]);
    assert!(Section::ALL.iter().all(|&section| opened.read(section).is_none()));
}

#[test]
fn version_1_has_the_layout_that_the_module_describes() {
    let checkpoint = Checkpoint::create(&[]).unwrap();
    for section in Section::ALL {
        checkpoint.write(section, b"{}").unwrap();
    }
    let bytes_at = |offset, length| Vec::from_iter((offset..).take(length).map(|at| checkpoint.byte_at(at).unwrap()));
    assert_eq!(bytes_at(64, 8), b"paneld\0\x01");
    assert_eq!(bytes_at(128, 5), [1; 5]);
    assert_eq!(checkpoint.heartbeat(), None);
    checkpoint.set_heartbeat(Time(Duration::from_millis(258_900))).unwrap();
    assert_eq!(bytes_at(192, 4), [2, 1, 0, 0]);
    assert_eq!(checkpoint.heartbeat(), Some(Time(Duration::from_secs(258))));
    for second_copy in [8192, 16_384, 24_576, 28_672 + (1 << 20), 28_672 + (6 << 20)] {
        assert_eq!(bytes_at(second_copy, 6), b"\x02\0\0\0{}");
    }
}
