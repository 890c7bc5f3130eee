//! Pages that are loaded on first use, and dropped when they have fallen out of use.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::Error;

pub(super) struct Paged<T>(Box<[Slot<T>]>);

#[repr(align(64))]
struct Slot<T> {
    page: OnceLock<T>,
    used: AtomicBool,
}

impl<T> Paged<T> {
    pub fn new(pages: usize) -> Self {
        Self((0..pages).map(|_| Slot { page: OnceLock::new(), used: false.into() }).collect())
    }

    #[inline(always)]
    pub fn get(&self, page: u32, load: impl FnOnce() -> Result<T, Error>) -> Result<&T, Error> {
        let slot = &self.0[page as usize];
        match slot.page.get() {
            Some(page) if slot.used.load(Relaxed) => Ok(page),
            _ => slot.fill(load),
        }
    }

    /// A page, if it is loaded.
    #[inline(always)]
    pub fn peek(&self, page: u32) -> Option<&T> {
        self.0.get(page as usize)?.page.get()
    }

    /// Drops the pages that have not been used since the last call.
    pub fn trim(&mut self) {
        for slot in &mut self.0 {
            if !std::mem::take(slot.used.get_mut()) {
                slot.page.take();
            }
        }
    }
}

impl<T> Slot<T> {
    /// Two threads may load a page at once; the first to finish wins.
    #[cold]
    #[inline(never)]
    fn fill(&self, load: impl FnOnce() -> Result<T, Error>) -> Result<&T, Error> {
        self.used.store(true, Relaxed);
        match self.page.get() {
            Some(page) => Ok(page),
            None => load().map(|page| self.page.get_or_init(|| page)),
        }
    }
}
