// The report's data.

const DATA = JSON.parse(document.getElementById("data").textContent);
const SEVERAL = DATA.models.length > 1;
const MODEL_COLOURS = 6;

const modelClass = (model) => `model-${model % MODEL_COLOURS}`;
