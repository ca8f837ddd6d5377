"""The certificate: a typed record of every claim, and of the choices that let the checker confirm it unaided."""
