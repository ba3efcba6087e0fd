//! What must not compile, and what the compiler says.

#[test]
fn mistakes_get_a_message_that_names_the_fix() {
    trybuild::TestCases::new().compile_fail("cases/*.rs");
}
