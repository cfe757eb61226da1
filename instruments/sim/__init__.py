"""The mock backend: simulated instruments below PyVISA, wired to a behavioural chip."""
