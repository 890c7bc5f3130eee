//! The Python package, on the tests' own build. `stand_ins` tries the wheel.

use crate::python::pytest;

#[test]
#[ignore = "needs pandas, geopandas and OpenMatrix"]
fn the_package_answers_as_the_commands_do() {
    pytest("package");
}

#[test]
#[ignore = "needs Jupyter's kernel, and the Tokyo extract from ../shared"]
fn the_notebook_goes_from_an_extract_to_an_appraised_scheme() {
    pytest("notebook");
}
