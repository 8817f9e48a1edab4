use std::env::consts::{ARCH, OS};

/// The processor and the threads in use, for a report.
pub fn describe() -> String {
    let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name: &str| {
        let line = processors.lines().find(|line| line.starts_with(name))?;
        Some(line.split_once(':')?.1.trim())
    };
    let flags: Vec<&str> = field("flags").unwrap_or_default().split(' ').collect();
    let widest = [("avx512f", " with AVX-512"), ("avx2", " with AVX2")]
        .into_iter()
        .find_map(|(flag, name)| flags.contains(&flag).then_some(name));
    format!(
        "{}{}, {OS}, {} threads",
        field("model name").unwrap_or(ARCH),
        widest.unwrap_or_default(),
        rayon::current_num_threads()
    )
}
