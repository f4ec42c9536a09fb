//! Filters, which integrate the volatility path out.
