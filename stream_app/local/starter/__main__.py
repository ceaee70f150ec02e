"""`make starter` runs this, and writes the model into the package."""

from core.forecast.starter import STARTER_PATH
from core.forecast.training import TrainSettings, train
from stream_app.local.starter.homes import varied_days

HOMES, DAYS = 800, 200

if __name__ == "__main__":
    model = train(varied_days(HOMES, DAYS), TrainSettings())
    model.save(STARTER_PATH)
    print(f"Wrote {STARTER_PATH}: model {model.model_id}, from {HOMES} simulated homes.")
