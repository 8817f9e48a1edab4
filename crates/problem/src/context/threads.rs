//! Spreads work over the threads of the current context.
//!
//! A forked child has none of its parent's threads, so every pool is tied to the process that made it.
//! Where no pool can be started, as under a tight limit on memory, the calling thread does the work.

use std::error::Error;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{current, installed};

/// Below this many entries, waking other threads costs more than it saves.
const PARALLEL_FROM: u64 = 400_000;

/// The process that made a pool, and its number of threads.
type PoolKey = (u32, usize);

static POOLS: Mutex<Vec<(PoolKey, Arc<ThreadPool>)>> = Mutex::new(Vec::new());

enum Threads {
    /// The calling thread alone.
    One,
    /// The pool that the calling thread belongs to, or else rayon's global one.
    Current,
    Own(Arc<ThreadPool>),
}

impl Threads {
    fn for_work(entries: u64) -> Self {
        if entries < PARALLEL_FROM {
            return Self::One;
        }
        let threads = match super::read(|context| context.threads).flatten() {
            Some(1) => None,
            None if rayon::current_thread_index().is_some() || has_global_pool() => {
                Some(Self::Current)
            }
            count => pool(count.unwrap_or(0)).map(Self::Own),
        };
        match threads {
            Some(Self::Current) if rayon::current_num_threads() == 1 => Self::One,
            threads => threads.unwrap_or(Self::One),
        }
    }

    /// Calls `task` with each index below `count`. The task is a trait object, so that rayon's loops are
    /// compiled once and not for each caller.
    fn for_each(self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        let context = current();
        let task = |index| installed(context.clone(), || task(index));
        let work = || (0..count).into_par_iter().for_each(task);
        // A thread that waits inside rayon may take up another caller's work, which must not find this
        // context. So the context is set aside here, and each task installs it again.
        installed(None, || match self {
            Self::Own(pool) => pool.install(work),
            Self::One | Self::Current => rayon::scope(|_| work()),
        })
    }
}

/// Carries the input of a task to another thread, or its result back.
struct Slot<T>(Mutex<Option<T>>);

impl<T> Slot<T> {
    fn new(value: Option<T>) -> Self {
        Self(Mutex::new(value))
    }

    fn put(&self, value: T) {
        *self.0.lock().expect("no task runs under the lock") = Some(value);
    }

    fn take(&self) -> T {
        self.0.lock().expect("no task runs under the lock").take().expect("each task runs once")
    }
}

/// Whether rayon's global pool has threads in this process.
fn has_global_pool() -> bool {
    static OWNER: OnceLock<Option<u32>> = OnceLock::new();
    let start = || match ThreadPoolBuilder::new().build_global() {
        // An error without a cause means that the program has started the pool already.
        Err(error) if error.source().is_some() => None,
        _ => Some(std::process::id()),
    };
    *OWNER.get_or_init(start) == Some(std::process::id())
}

fn pool(size: usize) -> Option<Arc<ThreadPool>> {
    let key = (std::process::id(), size);
    // The lock is never given back if a fork came while another thread held it.
    let mut pools =
        (0..1000).find_map(|_| POOLS.try_lock().inspect_err(|_| std::thread::yield_now()).ok());
    if let Some((_, pool)) = pools.iter().flat_map(|pools| pools.iter()).find(|pool| pool.0 == key)
    {
        return Some(pool.clone());
    }
    super::memory::has_room_for_threads().then_some(())?;
    let pool = Arc::new(ThreadPoolBuilder::new().num_threads(size).build().ok()?);
    // A thread's first allocation may reserve address space, which later checks must see.
    pool.broadcast(|_| drop(std::hint::black_box(Box::new(0u8))));
    pools.iter_mut().for_each(|pools| pools.push((key, pool.clone())));
    Some(pool)
}

/// Maps `task` over `items` in order, on all threads if `entries` is enough work for them.
pub fn map_tasks<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    entries: u64,
    task: impl Fn(T) -> R + Send + Sync,
) -> Vec<R> {
    let task: &(dyn Fn(T) -> R + Sync) = &task;
    match Threads::for_work(entries) {
        Threads::One => items.into_iter().map(task).collect(),
        threads => {
            let slots = items.into_iter().map(|item| (Slot::new(Some(item)), Slot::new(None)));
            let slots = Vec::from_iter(slots);
            threads.for_each(slots.len(), &|k| slots[k].1.put(task(slots[k].0.take())));
            slots.iter().map(|(_, result)| result.take()).collect()
        }
    }
}

/// Does two things, at once if `entries` is enough work.
pub fn join<A: Send, B: Send>(
    entries: u64,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (first, second) = (Slot::new(Some(first)), Slot::new(Some(second)));
    let results = (Slot::new(None), Slot::new(None));
    let task: &(dyn Fn(usize) + Sync) = &|k| match k {
        0 => results.0.put(first.take()()),
        _ => results.1.put(second.take()()),
    };
    match Threads::for_work(entries) {
        Threads::One => (0..2).for_each(task),
        threads => threads.for_each(2, task),
    }
    (results.0.take(), results.1.take())
}

/// Runs `work` in the thread pool if its calls of [`map_tasks`] will use that. Called from outside the pool, each
/// would have to wake the pool and sleep.
pub fn on_threads<R: Send>(entries: u64, work: impl FnOnce() -> R + Send) -> R {
    let (work, result) = (Slot::new(Some(work)), Slot::new(None));
    let task: &(dyn Fn(usize) + Sync) = &|_| result.put(work.take()());
    match Threads::for_work(entries) {
        Threads::One => task(0),
        threads => threads.for_each(1, task),
    }
    result.take()
}

/// Does `work` on a pool of this `size`, while the calling thread does `watch`.
pub(super) fn beside<R: Send>(
    size: usize,
    work: impl FnOnce() -> R + Send,
    watch: impl FnOnce(),
) -> R {
    let mut result = None;
    let work = || result = Some(work());
    match pool(size) {
        Some(pool) => pool.in_place_scope(|scope| {
            scope.spawn(|_| work());
            watch();
        }),
        None => {
            work();
            watch();
        }
    }
    result.expect("the work has ended")
}

/// Cuts `0..count` into ranges for [`map_tasks`]. The cut depends on the work alone, never on the
/// number of threads.
pub fn split_work(count: usize, entries: u64) -> Vec<Range<usize>> {
    let tasks = (2 * (entries / PARALLEL_FROM)).clamp(1, 32) as usize;
    let step = count.div_ceil(tasks).max(1);
    (0..count).step_by(step).map(|start| start..count.min(start + step)).collect()
}
