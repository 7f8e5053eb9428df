"""The question that an endpoint asks. After `resolve`, no code sees a raw setting."""
