//! The helper's answers, through its socket.

use std::io::Read;
use std::path::Path;

use paneld_protocol::files::{FileContent, Replacement, decode_outcome};
use rustix::fs::{CWD, FileType, Mode};
use rustix::net::{AddressFamily, SocketFlags, SocketType};

use super::*;

/// The daemon's end of a server that runs on a thread.
struct Served(OwnedFd);

impl Served {
    fn start() -> Self {
        let (ours, theirs) =
            rustix::net::socketpair(AddressFamily::UNIX, SocketType::SEQPACKET, SocketFlags::CLOEXEC, None).unwrap();
        std::thread::spawn(|| serve(theirs));
        Self(ours)
    }

    fn begin(&self, request: &FileRequest) -> UnixStream {
        let (ours, theirs) = UnixStream::pair().unwrap();
        socket::send(&self.0, &request.encode().unwrap(), &[theirs.as_fd()]).unwrap();
        ours
    }

    fn ask(&self, request: &FileRequest) -> io::Result<FileAnswer> {
        let mut bytes = Vec::new();
        self.begin(request).read_to_end(&mut bytes).unwrap();
        decode_outcome(&bytes)
    }
}

fn read_request(path: &Path) -> FileRequest {
    FileRequest::Read { path: path.into(), limit: 100_000 }
}

fn replacement(path: &Path, expected: Option<&str>, new: &str) -> Replacement {
    let expected = expected.map_or(FileContent::Missing, |text| FileContent::Bytes(text.into()));
    Replacement { path: path.into(), limit: 100, expected, new: Some(new.into()), sets_aside: false }
}

#[test]
fn a_read_stops_at_its_limit_and_an_error_keeps_its_kind() {
    let served = Served::start();
    assert_eq!(served.ask(&read_request("/dev/zero".as_ref())).unwrap(), FileAnswer::Bytes(vec![0; 100_000]));
    assert_eq!(served.ask(&read_request("/no/such/file".as_ref())).unwrap_err().kind(), io::ErrorKind::NotFound);
    assert_eq!(served.ask(&read_request("/".as_ref())).unwrap_err().kind(), io::ErrorKind::IsADirectory);
}

#[test]
fn stalled_reads_are_bounded_hold_up_no_write_and_end_when_they_are_abandoned() {
    let folder = tempfile::tempdir().unwrap();
    let fifo = folder.path().join("fifo");
    rustix::fs::mknodat(CWD, &fifo, FileType::Fifo, Mode::RUSR, 0).unwrap();
    let served = Served::start();
    let stalled = Vec::from_iter((0..MOST_OF_A_KIND).map(|_| served.begin(&read_request(&fifo))));

    let state = folder.path().join("state.json");
    assert_eq!(served.ask(&read_request(&state)).unwrap_err().kind(), io::ErrorKind::TimedOut);
    served.ask(&FileRequest::Replace(replacement(&state, None, "saved"))).unwrap();
    drop(stalled);
    let pause_and_read = |_| {
        std::thread::sleep(Duration::from_millis(10));
        served.ask(&read_request(&state)).ok()
    };
    assert_eq!((0..6000).find_map(pause_and_read), Some(FileAnswer::Bytes("saved".into())));
}

#[test]
fn a_file_that_the_caller_has_not_seen_is_never_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new folder/state.json");
    let served = Served::start();
    let replace = |expected, new| served.ask(&FileRequest::Replace(replacement(&path, expected, new))).unwrap();
    assert_eq!(replace(Some("gone"), "first"), FileAnswer::Differs(FileContent::Missing));
    assert_eq!(replace(None, "first"), FileAnswer::Replaced(None));
    for stale in [None, Some("older")] {
        assert_eq!(replace(stale, "second"), FileAnswer::Differs(FileContent::Bytes("first".into())));
    }
    assert_eq!(replace(Some("first"), "second"), FileAnswer::Replaced(None));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "second");

    let stuck_writer = std::fs::File::open(path.parent().unwrap()).unwrap();
    stuck_writer.lock().unwrap();
    let refused = served.ask(&FileRequest::Replace(replacement(&path, Some("second"), "third")));
    assert_eq!(refused.unwrap_err().kind(), io::ErrorKind::TimedOut);
}

#[test]
fn a_file_that_is_set_aside_replaces_no_earlier_one() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    std::fs::write(path("state.json.damaged-1"), "first").unwrap();
    std::fs::write(path("state.json"), "second").unwrap();
    let request = Replacement { sets_aside: true, ..replacement(&path("state.json"), Some("second"), "fresh") };
    let answer = Served::start().ask(&FileRequest::Replace(request)).unwrap();
    assert_eq!(answer, FileAnswer::Replaced(Some(path("state.json.damaged-2").display().to_string())));
    let names = ["state.json.damaged-1", "state.json.damaged-2", "state.json"];
    assert_eq!(names.map(|name| std::fs::read_to_string(path(name)).unwrap()), ["first", "second", "fresh"]);
}
