//! Filters, which integrate the volatility path out.

pub mod errors;
