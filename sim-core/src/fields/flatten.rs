//! From an event to its numbers. Once inlined, this is as cheap as reading the fields.

use serde::ser::{self, Impossible, Serialize};

use super::{Cursor, FieldError};

/// Takes an event's numbers in turn.
pub(crate) trait Sink {
    fn field(&mut self, column: usize, value: u64);
}

impl Sink for () {
    fn field(&mut self, _: usize, _: u64) {}
}

/// Gives an event's numbers to a sink.
///
/// # Panics
/// If the event has a part of no fixed size.
#[inline(always)]
pub(crate) fn flatten(event: &impl Serialize, sink: &mut impl Sink) {
    if let Err(error) = event.serialize(&mut Flattener { sink, cursor: Cursor::default() }) {
        panic!("{error}");
    }
}

/// Whether [`flatten`] can take this event.
pub(crate) fn check_flat(event: &impl Serialize) -> Outcome {
    event.serialize(&mut Flattener { sink: &mut (), cursor: Cursor::default() })
}

struct Flattener<'a, S> {
    sink: &'a mut S,
    cursor: Cursor,
}

type Outcome<T = ()> = Result<T, FieldError>;
type Name = &'static str;

impl<S: Sink> Flattener<'_, S> {
    #[inline(always)]
    fn put(&mut self, value: u64) -> Outcome {
        self.sink.field(self.cursor.advance(), value);
        Ok(())
    }

    #[inline(always)]
    fn variant(&mut self, index: u32) -> Outcome<&mut Self> {
        self.put(index.into())?;
        self.cursor.enter(index);
        Ok(self)
    }
}

/// Interleaves negative and positive numbers, so that small ones of both signs stay small.
#[inline(always)]
fn zigzag(value: impl Into<i64>) -> u64 {
    let value = value.into();
    (value << 1 ^ value >> 63) as u64
}

macro_rules! numbers {
    ($($method:ident($type:ty) by $widen:path;)*) => {$(
        #[inline(always)]
        fn $method(self, value: $type) -> Outcome {
            self.put($widen(value).into())
        }
    )*};
}

impl<S: Sink> ser::Serializer for &mut Flattener<'_, S> {
    type Ok = ();
    type Error = FieldError;
    type SerializeSeq = Impossible<(), FieldError>;
    type SerializeMap = Impossible<(), FieldError>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    numbers! {
        serialize_bool(bool) by u8::from;
        serialize_char(char) by u32::from;
        serialize_u8(u8) by u8::from;
        serialize_u16(u16) by u16::from;
        serialize_u32(u32) by u32::from;
        serialize_u64(u64) by u64::from;
        serialize_i8(i8) by zigzag;
        serialize_i16(i16) by zigzag;
        serialize_i32(i32) by zigzag;
        serialize_i64(i64) by zigzag;
        serialize_f32(f32) by f32::to_bits;
        serialize_f64(f64) by f64::to_bits;
    }

    #[inline(always)]
    fn serialize_u128(self, value: u128) -> Outcome {
        self.put(value as u64)?;
        self.put((value >> 64) as u64)
    }

    #[inline(always)]
    fn serialize_i128(self, value: i128) -> Outcome {
        self.serialize_u128(value as u128)
    }

    #[inline(always)]
    fn serialize_none(self) -> Outcome {
        self.variant(0).map(drop)
    }

    #[inline(always)]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self.variant(1)?)
    }

    #[inline(always)]
    fn serialize_unit(self) -> Outcome {
        Ok(())
    }

    #[inline(always)]
    fn serialize_unit_struct(self, _: Name) -> Outcome {
        Ok(())
    }

    #[inline(always)]
    fn serialize_unit_variant(self, _: Name, index: u32, _: Name) -> Outcome {
        self.variant(index).map(drop)
    }

    #[inline(always)]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Outcome {
        value.serialize(self)
    }

    #[inline(always)]
    fn serialize_newtype_variant<T>(self, _: Name, index: u32, _: Name, value: &T) -> Outcome
    where
        T: Serialize + ?Sized,
    {
        value.serialize(self.variant(index)?)
    }

    #[inline(always)]
    fn serialize_tuple(self, _: usize) -> Outcome<Self> {
        Ok(self)
    }

    #[inline(always)]
    fn serialize_tuple_struct(self, _: Name, _: usize) -> Outcome<Self> {
        Ok(self)
    }

    #[inline(always)]
    fn serialize_tuple_variant(self, _: Name, index: u32, _: Name, _: usize) -> Outcome<Self> {
        self.variant(index)
    }

    #[inline(always)]
    fn serialize_struct(self, _: Name, _: usize) -> Outcome<Self> {
        Ok(self)
    }

    #[inline(always)]
    fn serialize_struct_variant(self, _: Name, index: u32, _: Name, _: usize) -> Outcome<Self> {
        self.variant(index)
    }

    fn serialize_str(self, _: &str) -> Outcome {
        Err(FieldError::unsized_part())
    }

    fn serialize_bytes(self, _: &[u8]) -> Outcome {
        Err(FieldError::unsized_part())
    }

    fn serialize_seq(self, _: Option<usize>) -> Outcome<Self::SerializeSeq> {
        Err(FieldError::unsized_part())
    }

    fn serialize_map(self, _: Option<usize>) -> Outcome<Self::SerializeMap> {
        Err(FieldError::unsized_part())
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! compounds {
    ($($kind:ident::$method:ident($($name:ty)?);)*) => {$(
        impl<S: Sink> ser::$kind for &mut Flattener<'_, S> {
            type Ok = ();
            type Error = FieldError;

            #[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Outcome {
                value.serialize(&mut **self)
            }

            #[inline(always)]
            fn end(self) -> Outcome {
                Ok(())
            }
        }
    )*};
}

compounds! {
    SerializeTuple::serialize_element();
    SerializeTupleStruct::serialize_field();
    SerializeTupleVariant::serialize_field();
    SerializeStruct::serialize_field(Name);
    SerializeStructVariant::serialize_field(Name);
}
