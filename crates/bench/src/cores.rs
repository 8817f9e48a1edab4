//! Runs separate problems side by side, each on one thread.

use std::sync::Mutex;

use anyhow::Result;

/// Maps `task` over the `items`, in no fixed order. These are plain threads, since a worker of a pool that
/// waits for its own tasks would start another problem on the first one's clock.
pub fn on_each_core<T, R: Send>(
    items: impl Iterator<Item = T> + Send,
    task: impl Fn(T) -> R + Sync,
) -> Result<Vec<R>> {
    let items = Mutex::new(items);
    let next = || items.lock().ok()?.next();
    let work = || {
        let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        alone.map(|pool| pool.install(|| Vec::from_iter(std::iter::from_fn(next).map(&task))))
    };
    let parts = std::thread::scope(|scope| {
        let workers = Vec::from_iter((0..rayon::current_num_threads()).map(|_| scope.spawn(work)));
        let finished = workers.into_iter().map(|worker| worker.join().expect("a solve panicked"));
        finished.collect::<Result<Vec<_>, _>>()
    })?;
    Ok(parts.into_iter().flatten().collect())
}
