//! Parallel loops, on the threads of the rayon pool that the caller is in.
//!
//! Results come back in the order of the items, whichever thread made them.

use rayon::prelude::*;

use crate::control::Result;

/// Each item is a task of its own, so it should take some microseconds at least.
pub fn map<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let items: Vec<I> = items.into_iter().collect();
    // Behind a pointer, closures of one signature share a copy of rayon's code.
    let work: &(dyn Fn(I) -> T + Sync) = &work;
    items.into_par_iter().with_max_len(1).map(work).collect()
}

/// The same for work that can fail. The error is that of the first item that failed, where rayon's
/// own `collect` would give whichever a thread met first.
pub fn try_map<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    map(items, work).into_iter().collect()
}

/// For small items: a task is a run of `length` of them, which share a scratch value.
pub fn map_runs<'a, I: Sync, S: Default, T: Send>(
    items: &'a [I],
    length: usize,
    work: impl Fn(&mut S, &'a I) -> T + Sync,
) -> Vec<T> {
    let of_run = |run: &'a [I]| {
        let mut scratch = S::default();
        run.iter().map(|item| work(&mut scratch, item)).collect::<Vec<T>>()
    };
    let mut results = Vec::with_capacity(items.len());
    for mut run in map(items.chunks(length), of_run) {
        results.append(&mut run);
    }
    results
}
