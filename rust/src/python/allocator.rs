//! glibc cannot reuse a freed, over-aligned block for another of the same size. A fit makes one
//! for each batch, so its heap would grow by a series of SIMD vectors every sixteen draws.

use std::alloc::{GlobalAlloc, Layout, System};

/// The system allocator, with over-aligned blocks cut from plain ones.
struct Plain;

#[global_allocator]
static ALLOCATOR: Plain = Plain;

const PLAIN_ALIGNMENT: usize = 16;

/// The plain block behind an over-aligned one. A valid size is far below `usize::MAX`.
fn padded(layout: Layout) -> Option<Layout> {
    Layout::from_size_align(layout.size() + layout.align(), PLAIN_ALIGNMENT).ok()
}

// SAFETY: an over-aligned block starts between 16 and `align` bytes into its plain block, so it
// fits, and there is room before it for that offset.
unsafe impl GlobalAlloc for Plain {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe {
            if layout.align() <= PLAIN_ALIGNMENT {
                return System.alloc(layout);
            }
            let plain = padded(layout).map_or(std::ptr::null_mut(), |padded| System.alloc(padded));
            if plain.is_null() {
                return plain;
            }
            let offset = layout.align() - plain.addr() % layout.align();
            let block = plain.add(offset);
            block.cast::<usize>().sub(1).write(offset);
            block
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe {
            if layout.align() <= PLAIN_ALIGNMENT {
                System.dealloc(block, layout);
            } else if let Some(padded) = padded(layout) {
                System.dealloc(block.sub(block.cast::<usize>().sub(1).read()), padded);
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe {
            if layout.align() <= PLAIN_ALIGNMENT {
                return System.realloc(block, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}
