"""The closed loop modulo a large prime, where ranks are exact and cheap."""
