//! Filters, which integrate the volatility path out.

pub mod batching;
pub mod errors;
pub mod grid;
pub mod likelihood;
pub mod particle;
pub mod paths;
pub mod plain;
pub mod smoother;
pub mod state;
