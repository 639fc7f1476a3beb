//! The byte encoding of images and of link records: numbers in groups of seven bits, and lists after their length.

use crate::stack;
use std::sync::Arc;

/// A value that can be stored.
pub trait Coded: Sized {
    fn encode(&self, out: &mut Vec<u8>);

    /// Takes one value from the front of `input`. Absent if there is none.
    fn decode(input: &mut &[u8]) -> Option<Self>;
}

/// Implements [`Coded`] field by field. The numbers of the variants are part of the format.
#[macro_export]
macro_rules! coded {
    (struct $name:path { $($field:tt),* }) => {
        impl $crate::image::Coded for $name {
            fn encode(&self, out: &mut Vec<u8>) {
                $($crate::image::Coded::encode(&self.$field, out);)*
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: $crate::image::Coded::decode(input)?),* })
            }
        }
    };
    (enum $name:path { $($number:literal $variant:ident $(($($part:ident),*))? $({$($field:ident),*})?),* }) => {
        impl $crate::image::Coded for $name {
            fn encode(&self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant $(($($part),*))? $({$($field),*})? => {
                        out.push($number);
                        $($($crate::image::Coded::encode($part, out);)*)?
                        $($($crate::image::Coded::encode($field, out);)*)?
                    })*
                }
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                match input.split_off_first()? {
                    $($number => {
                        $($(let $part = $crate::image::Coded::decode(input)?;)*)?
                        $($(let $field = $crate::image::Coded::decode(input)?;)*)?
                        Some(Self::$variant $(($($part),*))? $({$($field),*})?)
                    })*
                    _ => None,
                }
            }
        }
    };
}

macro_rules! unsigned {
    ($($number:ty),*) => {$(
        impl Coded for $number {
            fn encode(&self, out: &mut Vec<u8>) {
                let mut rest = *self;
                while rest >= 0x80 {
                    out.push(rest as u8 | 0x80);
                    rest >>= 7;
                }
                out.push(rest as u8);
            }

            fn decode(input: &mut &[u8]) -> Option<Self> {
                let mut number = 0;
                for shift in (0..Self::BITS).step_by(7) {
                    let byte = *input.split_off_first()?;
                    number |= Self::from(byte & 0x7f) << shift;
                    if byte < 0x80 {
                        return Some(number);
                    }
                }
                None
            }
        }
    )*};
}

unsigned!(u32, u64, u128);

impl Coded for u8 {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push(*self);
    }

    fn decode(input: &mut &[u8]) -> Option<u8> {
        input.split_off_first().copied()
    }
}

impl Coded for i64 {
    fn encode(&self, out: &mut Vec<u8>) {
        ((self << 1 ^ self >> 63) as u64).encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<i64> {
        u64::decode(input).map(|folded| (folded >> 1) as i64 ^ -((folded & 1) as i64))
    }
}

impl Coded for bool {
    fn encode(&self, out: &mut Vec<u8>) {
        out.push((*self).into());
    }

    fn decode(input: &mut &[u8]) -> Option<bool> {
        u8::decode(input)?.try_into().ok()
    }
}

impl Coded for String {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_list(self.as_bytes(), out);
    }

    fn decode(input: &mut &[u8]) -> Option<String> {
        String::from_utf8(Vec::decode(input)?).ok()
    }
}

impl<T: Coded> Coded for Vec<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_list(self, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Vec<T>> {
        stack::guard().ok()?;
        let length = u64::decode(input)? as usize;
        let mut list = Vec::with_capacity(length.min(input.len()));
        for _ in 0..length {
            list.push(T::decode(input)?);
        }
        Some(list)
    }
}

impl<T: Coded> Coded for Arc<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        T::encode(self, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Arc<T>> {
        T::decode(input).map(Arc::new)
    }
}

impl<T: Coded> Coded for Arc<[T]> {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_list(self, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Arc<[T]>> {
        Vec::decode(input).map(Arc::from)
    }
}

impl<T: Coded> Coded for Box<[T]> {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_list(self, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Box<[T]>> {
        Vec::decode(input).map(Box::from)
    }
}

impl<T: Coded> Coded for Box<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        T::encode(self, out);
    }

    fn decode(input: &mut &[u8]) -> Option<Box<T>> {
        stack::guard().ok()?;
        T::decode(input).map(Box::new)
    }
}

impl<T: Coded> Coded for Option<T> {
    fn encode(&self, out: &mut Vec<u8>) {
        encode_list(self.as_slice(), out);
    }

    fn decode(input: &mut &[u8]) -> Option<Option<T>> {
        if bool::decode(input)? { T::decode(input).map(Some) } else { Some(None) }
    }
}

impl<A: Coded, B: Coded> Coded for (A, B) {
    fn encode(&self, out: &mut Vec<u8>) {
        self.0.encode(out);
        self.1.encode(out);
    }

    fn decode(input: &mut &[u8]) -> Option<(A, B)> {
        Some((A::decode(input)?, B::decode(input)?))
    }
}

fn encode_list<T: Coded>(list: &[T], out: &mut Vec<u8>) {
    (list.len() as u64).encode(out);
    list.iter().for_each(|item| item.encode(out));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_read_back_and_no_part_of_it_is() {
        type Sample = (Vec<(u128, i64)>, (Option<String>, Option<u32>));
        let sample: Sample = (vec![(u128::MAX, -4), (128, i64::MIN)], (Some("é".into()), None));
        let mut bytes = Vec::new();
        sample.encode(&mut bytes);
        assert_eq!(Sample::decode(&mut &bytes[..]), Some(sample));
        assert!((0..bytes.len()).all(|length| Sample::decode(&mut &bytes[..length]).is_none()));
    }
}
