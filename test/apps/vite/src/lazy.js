export const text = "lazy 1";
