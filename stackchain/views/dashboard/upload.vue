<template>
  <label class="upload note">
    Or upload one
    <input type="file" accept=".yaml,.yml,.xlsx" @change="chosen" />
  </label>
</template>

<script>
module.exports = {
  methods: {
    chosen(event) {
      const [file] = event.target.files;
      if (!file) return;
      const reader = new FileReader();
      reader.onload = () => {
        this.received({ name: file.name, base64: reader.result.split(",")[1] || "" });
        event.target.value = "";
      };
      reader.readAsDataURL(file.slice(0, this.most_bytes + 1));
    },
  },
};
</script>
