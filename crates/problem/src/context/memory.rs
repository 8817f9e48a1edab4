//! Counts the bytes that a method is about to take against those that the process can still get.
//!
//! A failed allocation aborts the process, and one past a cgroup's limit kills it. Linux publishes
//! the limits as files. Elsewhere they are unknown, and nothing is refused here.

use std::path::Path;

use crate::{Error, Result};

/// Less than this is not worth the time to look.
const ALWAYS_FITS: u64 = 1 << 20;

/// A request for fewer bytes than this is checked only against the process's own limits, which are quick to read.
const FITS_ANY_MACHINE: u64 = 16 << 20;

/// Each thread takes this much address space or more for its stack and its heap.
const ROOM_FOR_THREADS: u64 = 256 << 20;

/// The share of what is available that is left for everything else.
const RESERVE: f64 = 0.1;

/// What a method stores for each entry, and how its user can make it store fewer.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    /// At the method's peak.
    pub bytes_per_entry: u64,
    /// A clause that starts with a verb.
    pub advice: &'static str,
}

impl Footprint {
    /// Refuses this many entries if they cannot be indexed, or do not fit.
    pub fn check(self, entries: u64) -> Result<()> {
        crate::Survivors::check_size(usize::try_from(entries).unwrap_or(usize::MAX))?;
        let needed = entries * self.bytes_per_entry;
        match available_if_below(needed) {
            Some(available) => Err(Error::Memory {
                entries,
                needed,
                available,
                fitting: available / self.bytes_per_entry,
                advice: self.advice,
            }),
            _ => Ok(()),
        }
    }
}

/// Refuses to go on unless there are `needed` more bytes for `what`, which is a noun.
pub fn reserve(what: &'static str, needed: u64) -> Result<()> {
    available_if_below(needed)
        .map_or(Ok(()), |available| Err(Error::OutOfMemory { what, needed, available }))
}

/// As [`reserve`], for code that cannot return an error. The current attempt then fails.
pub fn require(what: &'static str, needed: u64) -> Option<()> {
    reserve(what, needed).map_err(super::fail).ok()
}

/// Adds to a list of unknown length, unless there is no memory for that to grow.
pub fn push_checked<T>(what: &'static str, list: &mut Vec<T>, item: T) -> Result<()> {
    if list.len() == list.capacity() {
        reserve(what, (2 * size_of_val(&list[..])) as u64)?;
    }
    list.push(item);
    Ok(())
}

/// Whether there are `needed` more bytes.
pub fn fits(needed: u64) -> bool {
    available_if_below(needed).is_none()
}

fn available_if_below(needed: u64) -> Option<u64> {
    let ceiling = super::read(|context| context.ceiling).flatten();
    let system = match needed {
        ..ALWAYS_FITS => None,
        ALWAYS_FITS..FITS_ANY_MACHINE => unmapped(&read_file),
        _ => available(&read_file),
    };
    let usable =
        system.map(|bytes| ((bytes as f64 * (1.0 - RESERVE)) as u64).saturating_sub(ALWAYS_FITS));
    let allowed = ceiling.map(|ceiling| ceiling.saturating_sub(held()));
    usable.into_iter().chain(allowed).min().filter(|&available| available < needed)
}

/// Under a tight limit on the address space, threads would leave too little for the work itself.
pub(super) fn has_room_for_threads() -> bool {
    unmapped(&read_file).is_none_or(|bytes| bytes >= ROOM_FOR_THREADS)
}

/// The bytes that the process has in memory, or 0 where the system does not say.
pub(super) fn held() -> u64 {
    read_file(Path::new("/proc/self/status"))
        .and_then(|status| kib(&status, "RssAnon:"))
        .unwrap_or(0)
}

fn read_file(path: &Path) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

type Read<'r> = &'r dyn Fn(&Path) -> Option<String>;

/// The bytes that this process can still get, where the system says.
fn available(read: Read) -> Option<u64> {
    let [machine, groups] = ["/proc/meminfo", "/proc/self/cgroup"]
        .map(|path| read(Path::new(path)).unwrap_or_default());
    let free =
        kib(&machine, "MemAvailable:").map(|free| free + kib(&machine, "SwapFree:").unwrap_or(0));
    let in_groups = groups.lines().map(|line| left_in_cgroup(line, read));
    in_groups.chain([unmapped(read), free]).flatten().min()
}

/// The bytes that the process's own limits still allow.
fn unmapped(read: Read) -> Option<u64> {
    let limits = read(Path::new("/proc/self/limits"))?;
    let left = |(limit, used)| {
        let limit = number_after(&limits, limit)?;
        Some(limit.saturating_sub(kib(&read(Path::new("/proc/self/status"))?, used)?))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")]
        .into_iter()
        .filter_map(left)
        .min()
}

fn kib(text: &str, key: &str) -> Option<u64> {
    Some(1024 * number_after(text, key)?)
}

/// From a line of `/proc/self/cgroup`. The limit of every enclosing group applies too.
fn left_in_cgroup(line: &str, read: Read) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let (root, limit, usage, cache) = match controllers {
        "" => {
            ("/sys/fs/cgroup", "memory.max", "memory.current", ["inactive_file ", "active_file "])
        }
        _ if controllers.split(',').any(|name| name == "memory") => (
            "/sys/fs/cgroup/memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            ["total_inactive_file ", "total_active_file "],
        ),
        _ => return None,
    };
    let left = |group: &Path| {
        let file = |name: &str| read(&Path::new(root).join(group).join(name));
        let limit = number_after(&file(limit)?, "")?;
        // Cached files count as used, but give way.
        let statistics = file("memory.stat").unwrap_or_default();
        let cached: u64 = cache.iter().filter_map(|key| number_after(&statistics, key)).sum();
        Some(limit.saturating_sub(number_after(&file(usage)?, "")?.saturating_sub(cached)))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(left).min()
}

/// Nothing for words such as `unlimited` and `max`.
fn number_after(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available_with(files: &[(&str, &str)]) -> Option<u64> {
        let machine = ("/proc/meminfo", "MemAvailable:  900 kB\nSwapFree:  100 kB");
        let all = || files.iter().chain([&machine]);
        available(&|path| all().find(|file| Path::new(file.0) == path).map(|file| file.1.into()))
    }

    #[test]
    fn the_tightest_limit_counts() {
        assert_eq!(available(&|_| None), None);
        assert_eq!(available_with(&[]), Some(1_024_000));
        let limits = "Max data size  unlimited  unlimited  bytes\nMax address space  5000  9000";
        let capped = [("/proc/self/limits", limits), ("/proc/self/status", "VmSize:\t 1 kB")];
        assert_eq!(available_with(&capped), Some(5000 - 1024));
    }

    #[test]
    fn an_enclosing_cgroup_limits_its_children() {
        let second_version = [
            ("/proc/self/cgroup", "0::/jobs/one"),
            ("/sys/fs/cgroup/jobs/one/memory.max", "max"),
            ("/sys/fs/cgroup/jobs/memory.max", "5000\n"),
            ("/sys/fs/cgroup/jobs/memory.current", "3000\n"),
            ("/sys/fs/cgroup/jobs/memory.stat", "anon 2500\ninactive_file 400\nactive_file 100"),
        ];
        assert_eq!(available_with(&second_version), Some(2500));
        let first_version = [
            ("/proc/self/cgroup", "5:cpu:/\n4:memory:/unmounted"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "700"),
            ("/sys/fs/cgroup/memory/memory.usage_in_bytes", "100"),
        ];
        assert_eq!(available_with(&first_version), Some(600));
    }
}
