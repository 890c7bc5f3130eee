//! From an event's numbers back to the event.

use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor};

use super::{Cursor, FieldError};

/// Gives an event's numbers in turn.
pub(crate) trait Source {
    fn field(&mut self, column: usize) -> u64;
}

/// The inverse of [`flatten`](super::flatten).
#[inline]
pub(crate) fn rebuild<E: DeserializeOwned>(source: &mut impl Source) -> Outcome<E> {
    E::deserialize(&mut Rebuilder { source, cursor: Cursor::default() })
}

struct Rebuilder<'a, S> {
    source: &'a mut S,
    cursor: Cursor,
}

type Outcome<T> = Result<T, FieldError>;
type Name = &'static str;

impl<S: Source> Rebuilder<'_, S> {
    #[inline(always)]
    fn take(&mut self) -> u64 {
        self.source.field(self.cursor.advance())
    }

    #[inline(always)]
    fn take_wide(&mut self) -> u128 {
        u128::from(self.take()) | u128::from(self.take()) << 64
    }

    #[inline(always)]
    fn variant(&mut self) -> u32 {
        let index = self.take() as u32;
        self.cursor.enter(index);
        index
    }
}

fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

macro_rules! numbers {
    ($($($method:ident)+ => $visit:ident($narrow:expr);)*) => {$($(
        #[inline(always)]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
            visitor.$visit($narrow(self.take()))
        }
    )+)*};
}

impl<'de, S: Source> de::Deserializer<'de> for &mut Rebuilder<'_, S> {
    type Error = FieldError;

    numbers! {
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 => visit_u64(u64::from);
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 => visit_i64(unzigzag);
        deserialize_bool => visit_bool(|bits| bits != 0);
        deserialize_char => visit_char(|bits| char::from_u32(bits as u32).unwrap_or_default());
        deserialize_f32 => visit_f32(|bits| f32::from_bits(bits as u32));
        deserialize_f64 => visit_f64(f64::from_bits);
    }

    serde::forward_to_deserialize_any!(str string bytes byte_buf seq map identifier ignored_any);

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Outcome<V::Value> {
        Err(FieldError::unsized_part())
    }

    fn deserialize_u128<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_u128(self.take_wide())
    }

    fn deserialize_i128<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_i128(self.take_wide() as i128)
    }

    #[inline(always)]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if self.variant() == 0 { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    #[inline(always)]
    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_unit()
    }

    #[inline(always)]
    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: Name, visitor: V) -> Outcome<V::Value> {
        visitor.visit_unit()
    }

    #[inline(always)]
    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: Name, visitor: V) -> Outcome<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    #[inline(always)]
    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Outcome<V::Value> {
        visitor.visit_seq(self)
    }

    #[inline(always)]
    fn deserialize_tuple_struct<V>(self, _: Name, _: usize, visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        visitor.visit_seq(self)
    }

    #[inline(always)]
    fn deserialize_struct<V>(self, _: Name, _: &[Name], visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        visitor.visit_seq(self)
    }

    #[inline(always)]
    fn deserialize_enum<V>(self, _: Name, _: &[Name], visitor: V) -> Outcome<V::Value>
    where
        V: Visitor<'de>,
    {
        visitor.visit_enum(self)
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

/// Visitors of tuples and structs ask for exactly as many elements as they have.
impl<'de, S: Source> de::SeqAccess<'de> for Rebuilder<'_, S> {
    type Error = FieldError;

    #[inline(always)]
    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Outcome<Option<T::Value>> {
        seed.deserialize(self).map(Some)
    }
}

impl<'de, S: Source> de::EnumAccess<'de> for &mut Rebuilder<'_, S> {
    type Error = FieldError;
    type Variant = Self;

    #[inline(always)]
    fn variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Outcome<(T::Value, Self)> {
        let index: de::value::U32Deserializer<FieldError> =
            Rebuilder::variant(self).into_deserializer();
        Ok((seed.deserialize(index)?, self))
    }
}

impl<'de, S: Source> de::VariantAccess<'de> for &mut Rebuilder<'_, S> {
    type Error = FieldError;

    #[inline(always)]
    fn unit_variant(self) -> Outcome<()> {
        Ok(())
    }

    #[inline(always)]
    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Outcome<T::Value> {
        seed.deserialize(self)
    }

    #[inline(always)]
    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Outcome<V::Value> {
        visitor.visit_seq(self)
    }

    #[inline(always)]
    fn struct_variant<V: Visitor<'de>>(self, _: &[Name], visitor: V) -> Outcome<V::Value> {
        visitor.visit_seq(self)
    }
}
