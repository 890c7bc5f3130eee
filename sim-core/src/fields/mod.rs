//! An event as a short row of whole numbers, for hashing and for bit-packing.
//!
//! Each number belongs to a column. One field of one enum variant always falls in the same column,
//! so a column holds values of like size. Two fields may share a column, which costs only space.

mod flatten;
mod rebuild;

pub(crate) use flatten::{Sink, check_flat, flatten};
pub(crate) use rebuild::{Source, rebuild};

pub(crate) const COLUMNS: usize = 64;

/// Which column the next number falls in.
#[derive(Clone, Copy, Default)]
struct Cursor(usize);

impl Cursor {
    #[inline(always)]
    fn advance(&mut self) -> usize {
        let column = self.0 % COLUMNS;
        self.0 = column + 1;
        column
    }

    /// Moves to the columns of one variant's fields.
    #[inline(always)]
    fn enter(&mut self, variant: u32) {
        self.0 += variant as usize * 11;
    }
}

/// Why an event is not, or cannot be made from, a row of numbers.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct FieldError(Box<str>);

impl FieldError {
    #[cold]
    fn unsized_part() -> Self {
        Self("an event may hold numbers, but no text, lists or maps".into())
    }
}

impl serde::ser::Error for FieldError {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self(message.to_string().into())
    }
}

impl serde::de::Error for FieldError {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self(message.to_string().into())
    }
}
