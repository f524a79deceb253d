//! One declaration of a model's variables gives its struct, its FMI access and its description.

/// The role of a variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Causality {
    Input,
    Output,
    /// Fixed once initialisation has ended.
    Parameter,
    /// A parameter that may change between steps.
    Tunable,
}

/// The FMI type of a variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Real,
    Integer,
    Boolean,
}

/// The Rust type of a [`Kind`].
pub trait Scalar: Copy {
    const KIND: Kind;
}

impl Scalar for f64 {
    const KIND: Kind = Kind::Real;
}

impl Scalar for i32 {
    const KIND: Kind = Kind::Integer;
}

impl Scalar for bool {
    const KIND: Kind = Kind::Boolean;
}

/// A variable as the importer sees it.
#[derive(Debug)]
pub struct Variable {
    pub name: &'static str,
    pub description: &'static str,
    pub causality: Causality,
    pub kind: Kind,
    /// Empty for a pure number.
    pub unit: &'static str,
    /// The byte at which its field begins.
    pub offset: usize,
}

/// A struct of inputs, outputs and parameters, whose default holds their start values.
///
/// # Safety
///
/// At the offset of each entry of `ALL`, the struct must have a field of that entry's kind.
pub unsafe trait Variables: Copy + Default {
    /// A variable's value reference is its index here.
    const ALL: &[Variable];

    /// The variable with this value reference and its field, if it has the type `T`.
    #[inline]
    fn field<T: Scalar>(&mut self, reference: u32) -> Option<(&'static Variable, &mut T)> {
        let variable = Self::ALL.get(reference as usize).filter(|found| found.kind == T::KIND)?;
        // SAFETY: the trait promises a field of this kind there, and each kind has one type.
        let field = unsafe { &mut *std::ptr::from_mut(self).byte_add(variable.offset).cast() };
        Some((variable, field))
    }
}

/// Declares the struct `Variables`, one `Causality name: type = start, "unit";` a field.
/// A field's doc comment is its description. An output has no start value.
macro_rules! variables {
    ($(
        $(#[doc = $doc:literal])+
        $causality:ident $name:ident: $type:ty $(= $start:expr)? $(, $unit:literal)?;
    )+) => {
        /// The inputs, outputs and parameters.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct Variables {
            $($(#[doc = $doc])+ pub $name: $type,)+
        }

        impl Default for Variables {
            fn default() -> Self {
                Self { $($name: [$($start,)? <$type>::default()][0],)+ }
            }
        }

        // SAFETY: each entry takes its offset and its kind from the same field.
        unsafe impl super::export::Variables for Variables {
            const ALL: &[super::export::Variable] = &[$(super::export::Variable {
                name: stringify!($name),
                description: concat!($($doc),+),
                causality: super::export::Causality::$causality,
                kind: <$type as super::export::Scalar>::KIND,
                unit: concat!($($unit)?),
                offset: std::mem::offset_of!(Variables, $name),
            },)+];
        }
    };
}

pub(crate) use variables;
