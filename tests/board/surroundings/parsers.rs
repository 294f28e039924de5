//! The picture decoder's confinement, as the kernel shows it under the real unit.

use std::io::Write;
use std::path::Path;

use crate::rig::scanout::screen;
use crate::rig::{BoardRig, P650, example, pid};
use crate::support::field;
use crate::support::pictures::Bitmap;

/// Returns the decoder's folder in /proc.
fn decoder() -> String {
    let mut processes = std::fs::read_dir("/proc").unwrap().map(|entry| entry.unwrap().path());
    let is_decoder = |folder: &Path| std::fs::read(folder.join("comm")).is_ok_and(|name| name == b"paneld-image\n");
    processes.find(|folder| is_decoder(folder)).unwrap().display().to_string()
}

/// Returns what a process has open, each cut to its kind.
fn open_files(process: &str) -> Vec<String> {
    let links = std::fs::read_dir(format!("{process}/fd")).unwrap();
    let targets = links.map(|link| link.unwrap().path().read_link().unwrap().display().to_string());
    targets.map(|target| target.split(':').next().unwrap().into()).collect()
}

#[test]
fn the_decoder_has_a_filter_of_its_own_and_only_three_descriptors() {
    let rig = BoardRig::lit(&example(P650));
    let filters = |process: &str| field(&format!("{process}/status"), "Seccomp_filters");
    let of_the_unit = filters(&format!("/proc/{}", pid()));
    let photo = Bitmap::photo(600, 600);
    let png = photo.png();
    let (reader, mut writer) = std::io::pipe().unwrap();
    std::thread::scope(|scope| {
        let shown = scope.spawn(|| rig.pass("ShowImage", &reader, &[("fit", "centre".into())]));
        // This is more than a pipe holds, so it returns only once the decoder is reading.
        writer.write_all(&png[..100_000]).unwrap();
        let decoder = decoder();
        assert_eq!(filters(&decoder), of_the_unit + 1);
        let files = open_files(&decoder);
        assert_eq!(files.len(), 3, "{files:?}");
        assert!(files.iter().all(|kind| kind == "pipe" || kind == "/memfd"), "{files:?}");
        assert_eq!(std::fs::read_to_string(format!("{decoder}/oom_score_adj")).unwrap(), "1000\n");
        writer.write_all(&png[100_000..]).unwrap();
        drop(writer);
        shown.join().unwrap().unwrap();
    });
    assert_eq!(screen().at(960, 540), photo.at(300, 300));
    rig.finish();
}
