//! Compiles a list of allowed system calls to classic BPF, and installs that as a seccomp filter.
//!
//! Any other call fails with `EPERM`. It does not kill, because a newer C library may try a call that it can do
//! without. The crates for this either lack 32-bit ARM, or need libseccomp.

use std::io;
use std::mem::offset_of;

use libc::{
    BPF_ABS, BPF_ALU, BPF_AND, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, c_int, c_long, c_ulong, seccomp_data,
    sock_filter, sock_fprog,
};

/// The kernel's `AUDIT_ARCH_*` for this program. Another architecture's calls have other numbers, and are all refused.
const ARCHITECTURE: Option<u32> = if cfg!(target_endian = "big") {
    None
} else if cfg!(target_arch = "x86_64") {
    Some(0xc000_003e)
} else if cfg!(target_arch = "aarch64") {
    Some(0xc000_00b7)
} else if cfg!(target_arch = "arm") {
    Some(0x4000_0028)
} else {
    None
};

/// A test of one 32-bit word of the kernel's `seccomp_data`.
struct WordTest {
    offset: usize,
    mask: u32,
    value: u32,
}

/// A system call that is allowed if its arguments pass all tests. Several may have the same number.
pub struct AllowedCall {
    tests: Vec<WordTest>,
}

impl AllowedCall {
    pub fn new(number: c_long) -> Self {
        Self { tests: vec![WordTest { offset: offset_of!(seccomp_data, nr), mask: u32::MAX, value: number as u32 }] }
    }

    /// Requires the argument at `index` to be `value`.
    pub fn with(self, index: usize, value: c_int) -> Self {
        self.with_bits(index, !0, value)
    }

    /// Requires the bits of `mask` in an argument to be `value`. Only the lower 32 bits can be tested.
    pub fn with_bits(mut self, index: usize, mask: c_int, value: c_int) -> Self {
        let offset = offset_of!(seccomp_data, args) + index * size_of::<u64>();
        self.tests.push(WordTest { offset, mask: mask as u32, value: value as u32 });
        self
    }
}

fn statement(code: u32, k: u32) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: 0, k }
}

/// Appends instructions that return `action` if all `tests` pass, and otherwise go on after themselves.
fn append_rule(program: &mut Vec<sock_filter>, tests: &[WordTest], action: u32) {
    const INSTRUCTIONS_PER_TEST: usize = 3;
    for (index, test) in tests.iter().enumerate() {
        let to_next_rule = (tests.len() - 1 - index) * INSTRUCTIONS_PER_TEST + 1;
        program.push(statement(BPF_LD | BPF_W | BPF_ABS, test.offset as u32));
        program.push(statement(BPF_ALU | BPF_AND | BPF_K, test.mask));
        program.push(sock_filter { jf: to_next_rule as u8, ..statement(BPF_JMP | BPF_JEQ | BPF_K, test.value) });
    }
    program.push(statement(BPF_RET | BPF_K, action));
}

fn compile(architecture: u32, allowed: &[AllowedCall]) -> Vec<sock_filter> {
    let fail_with = |errno: c_int| libc::SECCOMP_RET_ERRNO | errno as u32;
    let mut program = vec![
        statement(BPF_LD | BPF_W | BPF_ABS, offset_of!(seccomp_data, arch) as u32),
        sock_filter { jt: 1, ..statement(BPF_JMP | BPF_JEQ | BPF_K, architecture) },
        statement(BPF_RET | BPF_K, fail_with(libc::EPERM)),
    ];
    for call in allowed {
        append_rule(&mut program, &call.tests, libc::SECCOMP_RET_ALLOW);
    }
    // The flags of `clone3` are in memory, where a filter cannot see them. With this error glibc falls back on `clone`.
    append_rule(&mut program, &AllowedCall::new(libc::SYS_clone3).tests, fail_with(libc::ENOSYS));
    append_rule(&mut program, &[], fail_with(libc::EPERM));
    program
}

/// Confines the calling thread, and the threads that it starts, for good.
///
/// It succeeds without a filter where none can be had: on a kernel without `CONFIG_SECCOMP_FILTER`, under qemu-user,
/// and on other architectures. A sign that can show no picture would be the greater harm.
pub fn install(allowed: &[AllowedCall]) -> io::Result<()> {
    let Some(architecture) = ARCHITECTURE else { return Ok(()) };
    let mut instructions = compile(architecture, allowed);
    let program = sock_fprog { len: instructions.len() as u16, filter: instructions.as_mut_ptr() };
    let cannot = |error: io::Error| io::Error::other(format!("cannot install the seccomp filter: {error}"));
    rustix::thread::set_no_new_privs(true).map_err(|error| cannot(error.into()))?;
    // systemd's `@system-service` allows `prctl`, but not `seccomp`.
    // SAFETY: the kernel copies the program during the call, and both `program` and `instructions` outlive that.
    if unsafe { libc::prctl(libc::PR_SET_SECCOMP, c_ulong::from(libc::SECCOMP_MODE_FILTER), &raw const program) } == 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    if error.raw_os_error() == Some(libc::EINVAL) { Ok(()) } else { Err(cannot(error)) }
}
