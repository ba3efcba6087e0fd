//! Array parameters, which zero-postgres leaves to its users.

use zero_postgres::Result;
use zero_postgres::conversion::ToWireValue;
use zero_postgres::protocol::types::Oid;

/// The type of the elements, and the elements.
pub struct Array<T>(pub Oid, pub Vec<T>);

impl<T: ToWireValue> ToWireValue for Array<T> {
    /// Unspecified: a prepared statement knows the types of its parameters.
    fn natural_oid(&self) -> Oid {
        0
    }

    fn encode(&self, _: Oid, buffer: &mut Vec<u8>) -> Result<()> {
        let Self(element_type, elements) = self;
        let start = buffer.len();
        buffer.extend([0; 4]);
        let (dimensions, flags, lower_bound) = (1, 0, 1);
        for word in [dimensions, flags, *element_type, elements.len() as u32, lower_bound] {
            buffer.extend(word.to_be_bytes());
        }
        for element in elements {
            element.encode(*element_type, buffer)?;
        }
        let length = (buffer.len() - start - 4) as u32;
        buffer[start..start + 4].copy_from_slice(&length.to_be_bytes());
        Ok(())
    }
}
