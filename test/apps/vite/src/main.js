document.querySelector("button").addEventListener("click", async () => {
  const loaded = await import("./lazy.js").catch(() => ({ text: "failed" }));
  document.querySelector("output").textContent = loaded.text;
});
document.title = "ready";
