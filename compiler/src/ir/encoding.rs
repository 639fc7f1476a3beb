//! How unboxed code holds a constructor and its fields in one word.
//!
//! The values of a sort are numbered, and are the atoms from that of its first constructor on. The constants come first,
//! so they are the same words as in other code. In the rest of the numbers, the low bits tell the constructor, and the
//! bits above hold its fields. A field with no bound lies on top, and takes what is left.
//!
//! ```text
//! sort pos := one | twice(bool, pos)        one is 0, and twice(b, p) is 1 + b + 2p
//! ```
//!
//! So each value has one word, and two values of a sort are equal if their words are.

/// The bits of a word, less the two that mark an atom, and two so that no sum wraps.
const NUMBER_BITS: u32 = 60;
/// Beside a field with no bound, the others may take this many.
const MOST_BESIDE_OPEN: u32 = 16;

/// The values of a field: `first`, and each word that is `1 << stride` further.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub first: u64,
    pub stride: u32,
    /// Absent if there is no bound.
    pub bits: Option<u32>,
}

/// Of one constructor.
#[derive(Clone, Debug)]
pub struct Encoding {
    /// The word after the constants of the sort.
    pub base: u64,
    pub has_constants: bool,
    /// Among the encoded constructors of the sort, which take `index_bits` to tell apart.
    pub index: u64,
    pub index_bits: u32,
    /// Each with its lowest bit in the distance from `base`.
    pub fields: Vec<(Scale, u32)>,
}

impl Scale {
    pub const NUMERAL: Scale = Scale { first: 1, stride: 1, bits: None };

    /// Of a sort whose constructors are all constants or encoded. It takes a bit even if it has one value: a word is boxed
    /// with no sharing, and could else stand for a tree of any size.
    pub fn of_sort(first: u64, constants: usize, encodings: &[Encoding]) -> Scale {
        let last = |encoding: &Encoding| Some(constants as u64 + encoding.greatest_number()?);
        let start = (constants as u64).saturating_sub(1);
        let last = encodings.iter().try_fold(start, |most, encoding| Some(most.max(last(encoding)?)));
        Scale { first, stride: 2, bits: last.map(|last| bits_for(last).max(1)) }
    }

    /// The least word that does not fit a field at this place.
    pub fn limit(self, place: u32) -> u64 {
        self.first + (1 << (2 + NUMBER_BITS - place) << self.stride)
    }
}

impl Encoding {
    /// The bits that the bounded fields of a constructor take, if it can be one of `count` that are encoded.
    pub fn fixed_bits(fields: &[Scale], count: usize) -> Option<u32> {
        let most = match fields.iter().filter(|field| field.bits.is_none()).count() {
            0 => NUMBER_BITS,
            1 => MOST_BESIDE_OPEN,
            _ => return None,
        };
        let index_bits = bits_for(count.saturating_sub(1) as u64);
        fields.iter().filter_map(|field| field.bits).try_fold(index_bits, u32::checked_add).filter(|&bits| bits <= most)
    }

    /// For the constructors of one sort, each of which has [`Encoding::fixed_bits`].
    pub fn family(first: u64, constants: usize, constructors: &[&[Scale]]) -> Vec<Encoding> {
        let (base, index_bits) = (first + 4 * constants as u64, bits_for(constructors.len().saturating_sub(1) as u64));
        let encoding = |(fields, index): (&&[Scale], u64)| {
            let top = 2 + Encoding::fixed_bits(fields, constructors.len()).expect("the fields fit");
            let mut next = 2 + index_bits;
            let place = |&field: &Scale| {
                let own = if field.bits.is_some() { next } else { top };
                next += field.bits.unwrap_or(0);
                (field, own)
            };
            let fields = fields.iter().map(place).collect();
            Encoding { base, has_constants: constants > 0, index, index_bits, fields }
        };
        constructors.iter().zip(0..).map(encoding).collect()
    }

    /// The word whose fields all have their first values.
    pub fn start(&self) -> u64 {
        self.base + 4 * self.index
    }

    /// Absent if a field does not fit.
    pub fn word(&self, fields: &[u64]) -> Option<u64> {
        self.fields.iter().zip(fields).try_fold(self.start(), |word, (&(scale, place), &field)| {
            (scale.first..scale.limit(place))
                .contains(&field)
                .then(|| word + ((field - scale.first) >> scale.stride << place))
        })
    }

    /// A bound on its numbers, counted from `base`.
    fn greatest_number(&self) -> Option<u64> {
        let add =
            |number: u64, &(scale, place): &(Scale, u32)| Some(number + (((1 << scale.bits?) - 1) << (place - 2)));
        self.fields.iter().try_fold(self.index, add)
    }
}

fn bits_for(greatest: u64) -> u32 {
    u64::BITS - greatest.leading_zeros()
}
