//! Asks Linux for huge pages under large arrays, as NumPy does. Faults on small pages would take a third of the time
//! of a dense entropic solve.

#![allow(unsafe_code, reason = "an allocator has no safe interface")]

use std::alloc::{GlobalAlloc, Layout, System};

/// In bytes.
const HUGE_PAGE: usize = 2 << 20;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// The advice covers the huge pages that lie wholly in the allocation.
fn advised(pointer: *mut u8, size: usize) -> *mut u8 {
    let skipped = pointer.addr().wrapping_neg() % HUGE_PAGE;
    let length = size.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 && !pointer.is_null() {
        // SAFETY: the range is inside the allocation, and this advice changes no contents. A refusal does no harm.
        unsafe { libc::madvise(pointer.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
    pointer
}

// SAFETY: each method passes its arguments to the system's allocator, and returns its result unchanged.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}
